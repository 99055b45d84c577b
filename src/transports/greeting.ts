import type { Readable } from 'node:stream';
import { clock } from '../base/clock';
import { ConnectionError } from './connection-error';

const marker = 'devicefs-ready';
const greetingLine = new RegExp(`${marker} (\\w+)(\\r?)\\n`);
const keptOutput = 4096;

/** The program ended without greeting. `output` is the last that it printed. */
export class NoGreeting extends Error {
  constructor(readonly output: string) {
    super(output || 'it ended without a word');
  }
}

/** `greet` returns a shell command that prints the line that `readGreeting` waits for. */
export function greet(word: string): string {
  // The quotes keep an echo of the command from passing for its answer.
  return `echo ${marker}"" ${word}`;
}

/** `readGreeting` drops all output up to the greeting, and leaves the rest unread. */
export async function readGreeting(
  stream: Readable,
  timeoutMs: number,
): Promise<{ word: string; hasCarriageReturn: boolean }> {
  const [, word = '', carriageReturn] = await readUntil(stream, greetingLine, timeoutMs);
  return { word, hasCarriageReturn: carriageReturn === '\r' };
}

/** `readUntil` drops all output up to the end of a match, and leaves the rest unread. */
export function readUntil(stream: Readable, pattern: RegExp, timeoutMs: number): Promise<RegExpExecArray> {
  return new Promise((resolve, reject) => {
    let output = '';
    const timer = clock.setTimeout(() => {
      stopListening();
      reject(new ConnectionError('unreachable', `The shell did not start within ${timeoutMs / 1000} s.`));
    }, timeoutMs);

    function onReadable(): void {
      for (let chunk: Buffer | null; (chunk = stream.read() as Buffer | null);) {
        output = output.slice(-keptOutput) + chunk.toString('latin1');
        const match = pattern.exec(output);
        if (!match) continue;
        stopListening();
        stream.unshift(Buffer.from(output.slice(match.index + match[0].length), 'latin1'));
        // A stream learns only in the next tick that nobody listens for `readable` any more.
        process.nextTick(resolve, match);
        return;
      }
    }

    function onEnd(): void {
      stopListening();
      reject(new NoGreeting(Buffer.from(output, 'latin1').toString().trim()));
    }

    function stopListening(): void {
      clock.clearTimeout(timer);
      stream.off('readable', onReadable).off('end', onEnd).off('close', onEnd);
    }

    stream.on('readable', onReadable).on('end', onEnd).on('close', onEnd);
    if (stream.destroyed) onEnd();
  });
}
