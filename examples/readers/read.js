// usage: node read.js MOUNT/GRID COLUMN...
// Node has no mmap, so this seeks.
const fs = require("fs");

const grid = JSON.parse(fs.readFileSync(`${process.argv[2]}/grid.json`, "utf8"));
const key = process.argv.slice(3).map(Number).sort((a, b) => a - b);
if (key.length !== grid.depth || key.some((c, i) => !grid.kept[i].includes(c))) {
    throw new Error("not a key of this grid");
}
const rank = key.reduce((sum, c, i) => sum + grid.offsets[i][c], 0);
const types = {f4: Float32Array, f8: Float64Array, u1: Uint8Array, u2: Uint16Array,
               u4: Uint32Array, i4: Int32Array};
const entry = new types[grid.dtype.slice(1)](grid.outputs);
const position = BigInt(rank) * BigInt(entry.byteLength);
fs.readSync(fs.openSync(`${process.argv[2]}/values`), entry, 0, entry.byteLength, position);
console.log(entry.join(" "));
