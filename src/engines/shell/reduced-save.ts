// This file sends a save as differences or compressed, and has the device assemble and check the whole.
import { options } from '../../scripts/script';
import { wholeContent, type SaveRequest } from '../optional';
import { maxPlainBytes, worthwhileShare } from '../speed';
import { versionOf } from '../versions';
import { gzip, isCompressible } from './compression';
import { deltaBetween } from './delta';
import type { Shell } from './shell';

/**
 * `reducedContent` resolves to the content as differences, compressed or both, if that is much smaller and fits one
 * request.
 */
export async function reducedContent(
  shell: Shell,
  { content, previous }: SaveRequest,
  maxInputBytes: number,
): Promise<{ options: string[]; input: Uint8Array } | undefined> {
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
  const md5 = versionOf(whole).digest;
  return { options: options({ input_size: input.length, gzip: compresses, parts: words, md5 }), input };
}
