import { PassThrough, type Readable } from "node:stream";

const [CTRL_C, CTRL_D, BACKSPACE, LF, CR, DELETE] = [0x03, 0x04, 0x08, 0x0a, 0x0d, 0x7f];

/**
 * stdin from a pty in raw mode, since a cooked one echoes each line and cuts it at 4,095 bytes.
 * That leaves the line discipline to us: CR ends a line, Ctrl-D ends the input and Ctrl-C interrupts.
 */
export function terminalInput(stdin: NodeJS.ReadStream): Readable {
  const lines = new PassThrough();
  let typed: number[] = [];
  const pass = (): void => {
    if (!lines.writableEnded) lines.write(Buffer.from(typed));
    typed = [];
  };
  stdin.setRawMode(true);
  stdin.on("data", (chunk: Buffer) => {
    for (const byte of chunk) {
      if (byte === CTRL_C) process.emit("SIGINT");
      else if (byte === BACKSPACE || byte === DELETE) eraseCharacter(typed);
      else if (byte !== CTRL_D) typed.push(byte === CR ? LF : byte);
      if (byte === CTRL_D || typed.at(-1) === LF || typed.length >= EDITABLE_BYTES) pass();
      if (byte === CTRL_D) lines.end();
    }
  });
  stdin.on("end", () => lines.end()).on("error", () => lines.end());
  return lines;
}

/** A longer line is pasted, not typed, and continues in parts. */
const EDITABLE_BYTES = 65_536;

function eraseCharacter(typed: number[]): void {
  const isContinuation = (byte = 0): boolean => (byte & 0xc0) === 0x80;
  while (isContinuation(typed.pop()));
}
