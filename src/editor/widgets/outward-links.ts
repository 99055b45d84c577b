import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';

const mostNamed = 3;

/** The sentence for the last message of a transfer or a deployment, if it has made such links. The log gets them all. */
export function outwardLinksRemark(
  { log }: Services,
  links: readonly FilePath[],
  done: 'copied' | 'deployed',
): string {
  for (const link of links) log.warn(`The link ${link.displayName()} leads out of what was ${done}.`);
  if (links.length === 0) return '';
  const names = links
    .slice(0, mostNamed)
    .map((link) => link.fileName())
    .join(', ');
  const more = links.length > mostNamed ? ` and ${links.length - mostNamed} more` : '';
  const subject = links.length === 1 ? `The link ${names} leads` : `The links ${names}${more} lead`;
  return `${subject} out of what was ${done}, and may lead nowhere there.`;
}
