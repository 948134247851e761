"""usage: range_server.py DIRECTORY LOG

A web server on loopback for tests/rclone, which honours `Range`. It prints its port, and adds a
line to LOG with the size of each piece of a file that it sends.
"""

import functools
import http.server
import re
import sys
from pathlib import Path

PIECE = 16 << 10


class Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        path = Path(self.translate_path(self.path))
        if not path.is_file():
            return super().do_GET()
        size = path.stat().st_size
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        first = int(asked[1]) if asked else 0
        end = min(int(asked[2]) + 1, size) if asked and asked[2] else size

        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(end - first))
        if asked:
            self.send_header("Content-Range", f"bytes {first}-{end - 1}/{size}")
        self.end_headers()
        with open(path, "rb") as file, open(sys.argv[2], "a") as log:
            file.seek(first)
            for offset in range(first, end, PIECE):
                piece = file.read(min(PIECE, end - offset))
                print(len(piece), file=log, flush=True)
                try:
                    self.wfile.write(piece)
                except ConnectionError:  # the client has all that it wants
                    break

    def log_message(self, *_):
        pass


server = http.server.ThreadingHTTPServer(("127.0.0.1", 0),
                                         functools.partial(Handler, directory=sys.argv[1]))
print(server.server_port, flush=True)
server.serve_forever()
