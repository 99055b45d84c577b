import { isIPv6 } from 'node:net';
import type { KnownDevice } from '../../transport';
import { canBeAlias, formatDestination, isShellSafe, type AliasTest } from '../destination';
import { patternToRegExp } from '../patterns';
import type { ConfigLine } from './config-files';

function hostPatterns(lines: readonly ConfigLine[]): string[] {
  return lines.flatMap(({ keyword, values }) => (keyword === 'host' ? values : []));
}

/**
 * `listAliases` returns each alias, described by its own sections alone: asking ssh would run the Match exec
 * commands.
 */
export function listAliases(lines: readonly ConfigLine[]): KnownDevice[] {
  const aliases = new Map(
    hostPatterns(lines)
      .filter(canBeAlias)
      .map((host) => [host, new Map<string, string>()]),
  );
  for (const { keyword, values, sections } of lines) {
    const section = sections.at(-1);
    for (const host of section?.keyword === 'host' ? section.values : []) {
      const options = aliases.get(host);
      if (options && !options.has(keyword)) options.set(keyword, values.join(' '));
    }
  }
  return [...aliases].map(([alias, options]) => {
    const host = formatDestination({ host: alias });
    const description = formatDestination({
      user: options.get('user'),
      host: options.get('hostname')?.replaceAll('%h', () => alias) ?? alias,
      port: Number(options.get('port')),
    });
    return { host, variant: 'host', ...(description === host ? {} : { description }) };
  });
}

/** The test accepts an alias in any letter case, or a harmless name that a pattern such as `devbox:*` asks for. */
export function aliasTest(lines: readonly ConfigLine[]): AliasTest {
  const patterns = hostPatterns(lines).filter((pattern) => /[^*?]/.test(pattern));
  return (name) => {
    if (patterns.some((pattern) => pattern.toLowerCase() === name.toLowerCase())) return true;
    // With `Host lab-*`, the end of `lab-1:2222` is still a port.
    if (/:\d*$/.test(name) || !isShellSafe(name)) return false;
    return patterns.some((pattern) => patternToRegExp(pattern, 'i').test(name));
  };
}

/** Host lines match by letter case, which VS Code loses. This restores the case that they ask for. */
export function spellHost(lines: readonly ConfigLine[], host: string): string {
  const patterns = hostPatterns(lines);
  if (patterns.includes(host)) return host;
  const lowered = host.toLowerCase();
  const alias = patterns.find((pattern) => pattern.toLowerCase() === lowered);
  if (alias) return alias;
  // The zone of an IPv6 address keeps its letter case.
  if (isIPv6(host) && host.includes('%')) return host;
  for (const pattern of patterns.filter((pattern) => pattern !== pattern.toLowerCase())) {
    const wildcards = patternToRegExp(pattern, 'i').exec(lowered)?.slice(1);
    if (wildcards) return pattern.replace(/\*+|\?/g, () => wildcards.shift() ?? '');
  }
  return lowered;
}
