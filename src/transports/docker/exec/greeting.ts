import type { Readable } from 'node:stream';
import { ConnectionError } from '../../transport';

const marker = 'devicefs-ready';
const greetingLine = new RegExp(`${marker} (\\w+)\\r?\\n`);
const keptOutput = 4096;

/** The program ended without greeting. `output` is the last that it printed. */
export class NoGreeting extends Error {
  constructor(readonly output: string) {
    super(output || 'it ended without a word');
  }
}

/** `greet` returns a shell command that prints the line that `readGreeting` waits for. */
export function greet(word: string): string {
  return `echo ${marker} ${word}`;
}

/**
 * `readGreeting` drops all output up to the greeting, leaves the rest unread, and resolves to the greeting's word.
 */
export function readGreeting(stream: Readable, timeoutMs: number): Promise<string> {
  return new Promise((resolve, reject) => {
    let output = '';
    const timer = setTimeout(() => {
      stopListening();
      reject(new ConnectionError('unreachable', `The shell did not start within ${timeoutMs / 1000} s.`));
    }, timeoutMs);

    function onReadable(): void {
      for (let chunk: Buffer | null; (chunk = stream.read() as Buffer | null);) {
        output = output.slice(-keptOutput) + chunk.toString('latin1');
        const match = greetingLine.exec(output);
        if (!match) continue;
        stopListening();
        stream.unshift(Buffer.from(output.slice(match.index + match[0].length), 'latin1'));
        // A stream learns only in the next tick that nobody listens for `readable` any more.
        process.nextTick(resolve, match[1]);
        return;
      }
    }

    function onEnd(): void {
      stopListening();
      reject(new NoGreeting(Buffer.from(output, 'latin1').toString().trim()));
    }

    function stopListening(): void {
      clearTimeout(timer);
      stream.off('readable', onReadable).off('end', onEnd).off('close', onEnd);
    }

    stream.on('readable', onReadable).on('end', onEnd).on('close', onEnd);
  });
}
