// usage: node read.js MOUNT/GRID COLUMN...
// Node has no mmap, so this seeks.
const fs = require("fs");

const grid = JSON.parse(fs.readFileSync(`${process.argv[2]}/grid.json`, "utf8"));
if (grid.format > 2) {
    throw new Error("this reader does not know the format of grid.json");
}
const given = process.argv.slice(3).map(Number);
const key = [];
let valid = given.length === grid.depth;
for (const {depth, ordered, repeats} of grid.groups) {
    const part = given.splice(0, depth);
    valid &&= !repeats || part.every(c => part.filter(other => other === c).length <= repeats);
    key.push(...(ordered ? part : part.sort((a, b) => a - b)));
}
if (!valid || key.some((c, i) => !grid.kept[i].includes(c))) {
    throw new Error("not a key of this grid");
}
const rank = key.reduce((sum, c, i) => sum + grid.offsets[i][c], 0);
const types = {f4: Float32Array, f8: Float64Array, u1: Uint8Array, u2: Uint16Array,
               u4: Uint32Array, i1: Int8Array, i2: Int16Array, i4: Int32Array, i8: BigInt64Array};
const entry = new types[grid.dtype.slice(1)](grid.outputs);
const position = BigInt(rank) * BigInt(entry.byteLength);
fs.readSync(fs.openSync(`${process.argv[2]}/values`), entry, 0, entry.byteLength, position);
console.log(entry.join(" "));
