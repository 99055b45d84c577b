import type { KnownDevice } from '../../transport';
import { formatDestination, isHostName } from '../destination';
import { patternToRegExp } from '../patterns';
import type { ConfigLine } from './config-files';

function hostPatterns(lines: readonly ConfigLine[]): string[] {
  return lines.flatMap(({ keyword, values }) => (keyword === 'host' ? values : []));
}

/** Each alias, described by its own sections alone: asking ssh would run the Match exec commands. */
export function listAliases(lines: readonly ConfigLine[]): KnownDevice[] {
  const aliases = new Map(
    hostPatterns(lines)
      .filter(isHostName)
      .map((host) => [host, new Map<string, string>()]),
  );
  let section: readonly string[] = [];
  for (const { keyword, values } of lines) {
    if (keyword === 'host' || keyword === 'match') section = keyword === 'host' ? values : [];
    for (const options of section.map((host) => aliases.get(host))) {
      if (options && !options.has(keyword)) options.set(keyword, values.join(' '));
    }
  }
  return [...aliases].map(([host, options]) => {
    const description = formatDestination({
      user: options.get('user'),
      host: options.get('hostname')?.replaceAll('%h', host) ?? host,
      port: Number(options.get('port')),
    });
    return { host, kind: 'host', ...(description === host ? {} : { description }) };
  });
}

/** Host lines match by letter case, which VS Code loses. This restores the case that they ask for. */
export function spellHost(lines: readonly ConfigLine[], host: string): string {
  const patterns = hostPatterns(lines);
  if (patterns.includes(host) || host.includes('%')) return host;
  const lowered = host.toLowerCase();
  const alias = patterns.find((pattern) => pattern.toLowerCase() === lowered);
  if (alias) return alias;
  for (const pattern of patterns.filter((pattern) => pattern !== pattern.toLowerCase())) {
    const wildcards = patternToRegExp(pattern, 'i').exec(lowered)?.slice(1);
    if (wildcards) return pattern.replace(/\*+|\?/g, () => wildcards.shift() ?? '');
  }
  return lowered;
}
