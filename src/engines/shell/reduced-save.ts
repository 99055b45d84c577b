// This file sends a save as differences or compressed, and has the device assemble and check the whole.
import { wholeContent, type SaveRequest } from '../optional';
import { versionOf } from '../versions';
import { gzip, isCompressible, maxPlainBytes, worthwhileShare } from './compression';
import { printPart, receive, takeDigest } from './content-scripts';
import { deltaBetween } from './delta';
import { script } from './script';
import type { Shell } from './shell';

/**
 * `assemble` prints the parts $1 in turn: OFFSET:LENGTH is a stretch of `file`, and :LENGTH is the next bytes of
 * input.
 */
const assemble = script(
  'assemble',
  [printPart],
  `for part in $1; do
    offset=\${part%:*} length=\${part#*:}
    if [ -z "$offset" ]; then dd bs="$length" count=1 iflag=fullblock
    else print_part "$file" "$offset" "$length" $((offset + 1)) < "$file"; fi
  done`,
);

/**
 * `fillStaged` fills `staged` from the input and from `file`, and succeeds only if it then has the digest `wanted`.
 */
export const fillStaged = script(
  'fill_staged',
  [receive, assemble, takeDigest],
  `(
    fork
    receive "$input_size" | if [ -n "$filter" ]; then gzip -dc | assemble "$parts"; else assemble "$parts"; fi >> "$staged"
    wait
    take_digest < "$staged" && [ "$digest" = "$wanted" ]
  ) 2>/dev/null`,
);

/**
 * `reducedContent` resolves to the content as differences, compressed or both, if that is much smaller and fits one
 * request.
 */
export async function reducedContent(
  shell: Shell,
  { content, previous }: SaveRequest,
  maxInputBytes: number,
): Promise<{ args: (string | number)[]; input: Uint8Array } | undefined> {
  const mayCompress = shell.uploads.pays && content.size > maxPlainBytes && content.size <= maxInputBytes;
  if (!(previous || mayCompress) || !shell.hasPartTools) return undefined;
  const data = await wholeContent(content);
  const whole = Buffer.from(data.buffer, data.byteOffset, data.length);
  const { parts, literals } = deltaBetween(previous ?? Buffer.alloc(0), whole);
  if (literals.length > maxInputBytes) return undefined;
  const compresses = shell.uploads.choose(literals.length) && isCompressible(literals);
  const input = compresses ? await gzip(literals) : literals;
  if (input.length >= whole.length * worthwhileShare) return undefined;
  const words = parts.map(({ offset, length }) => `${offset ?? ''}:${length}`).join(' ');
  return { args: [input.length, compresses ? 'gzip' : '', words, versionOf(whole).digest], input };
}
