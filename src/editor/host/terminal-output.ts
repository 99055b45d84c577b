import { StringDecoder } from 'node:string_decoder';
import { clock } from '../../base/clock';
import type { Terminal } from '../../transports/transport';

/** VS Code accepts any amount of output, so a flood would queue up there and Ctrl+C would seem to do nothing. */
const pace = { bytes: 128 << 10, pauseMs: 25 };

/** `outputOf` gives a terminal's text until it ends. A broken stream ends too, and then has no exit status. */
export async function* outputOf({ stream }: Terminal): AsyncGenerator<string> {
  const decoder = new StringDecoder('utf8');
  let unpaced = 0;
  try {
    // The exit status can come after the end of the output, and destroying the stream then would lose it.
    for await (const chunk of stream.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      yield decoder.write(chunk);
      unpaced = (unpaced + chunk.length) % pace.bytes;
      if (unpaced < chunk.length) await clock.sleep(pace.pauseMs);
    }
  } catch {
    // The caller reports the missing status.
  }
}

/** `asTerminalNote` sets a line of our own apart from the device's output. */
export function asTerminalNote(text: string): string {
  return `\r\n\x1b[7m ${text.replace(/\p{Cc}+/gu, ' ')} \x1b[0m\r\n`;
}
