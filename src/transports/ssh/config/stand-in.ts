// This file stands in for `ssh -G` on a computer that has no ssh. The `ssh-config` package cannot: it knows neither
// negated criteria nor an Include inside a section, and either fault leads to the wrong host.
import type { Destination } from '../destination';
import { localAccount } from '../local-files';
import { matchesPatterns } from '../patterns';
import { sshPlatform } from '../platform';
import { readConfigLines, startsSection, type ConfigLine } from './config-files';
import type { Options } from './host-config';

const signatureAlgorithms =
  'ssh-ed25519,ecdsa-sha2-nistp256,ecdsa-sha2-nistp384,ecdsa-sha2-nistp521,rsa-sha2-512,rsa-sha2-256';

/** `defaultAlgorithms` holds OpenSSH's defaults, as far as the built-in client has them. */
const defaultAlgorithms = {
  ciphers:
    'aes128-gcm@openssh.com,aes256-gcm@openssh.com,aes128-ctr,aes192-ctr,aes256-ctr,chacha20-poly1305@openssh.com',
  hostkeyalgorithms: signatureAlgorithms,
  pubkeyacceptedalgorithms: signatureAlgorithms,
  kexalgorithms:
    'curve25519-sha256,curve25519-sha256@libssh.org,ecdh-sha2-nistp256,ecdh-sha2-nistp384,ecdh-sha2-nistp521,' +
    'diffie-hellman-group-exchange-sha256,diffie-hellman-group16-sha512,diffie-hellman-group18-sha512,' +
    'diffie-hellman-group14-sha256',
  macs:
    'hmac-sha2-256-etm@openssh.com,hmac-sha2-512-etm@openssh.com,hmac-sha1-etm@openssh.com,' +
    'hmac-sha2-256,hmac-sha2-512,hmac-sha1',
};

const defaults = {
  identityfile: ['rsa', 'ecdsa', 'ecdsa_sk', 'ed25519', 'ed25519_sk'].map((type) => `~/.ssh/id_${type}`),
  userknownhostsfile: ['~/.ssh/known_hosts ~/.ssh/known_hosts2'],
  pubkeyauthentication: ['yes'],
  passwordauthentication: ['yes'],
  kbdinteractiveauthentication: ['yes'],
};

const formerKeywords = new Map([
  ['pubkeyacceptedkeytypes', 'pubkeyacceptedalgorithms'],
  ['challengeresponseauthentication', 'kbdinteractiveauthentication'],
]);

/** Of every other keyword, the first line wins. */
const repeatable = /^((identity|certificate)file|sendenv|(local|remote|dynamic)forward)$/;

/** What the Host and Match lines are compared with. `options` holds those that the lines above have set. */
interface Pass {
  readonly host: string;
  readonly options: Map<string, readonly string[]>;
  readonly isFinal: boolean;
}

export async function computeOptions(destination: Destination, configFile?: string): Promise<Options> {
  const { host, user, port, keyFile } = destination;
  const lines = await readConfigLines(configFile);
  const options = new Map<string, readonly string[]>();
  if (user) options.set('user', [user]);
  if (port) options.set('port', [String(port)]);
  const first = { host, options, isFinal: false };
  applyLines(lines, first);
  options.set('hostname', [hostnameIn(first)]);
  const needsFinalPass =
    /^(yes|true|always)$/i.test(options.get('canonicalizehostname')?.[0] ?? '') ||
    lines.some(
      ({ keyword, values }) => keyword === 'match' && values.some((word) => /^!?final$/i.test(word)),
    );
  if (needsFinalPass) applyLines(lines, { ...first, isFinal: true });

  if (keyFile) options.set('identityfile', [keyFile.replaceAll('%', '%%')]).set('identitiesonly', ['yes']);
  for (const [keyword, standard] of Object.entries(defaultAlgorithms)) {
    options.set(keyword, [editAlgorithms(standard, options.get(keyword)?.[0])]);
  }
  const { systemFolder } = sshPlatform();
  const globalFiles = `${systemFolder}/ssh_known_hosts ${systemFolder}/ssh_known_hosts2`;
  return new Map([...Object.entries(defaults), ['globalknownhostsfile', [globalFiles]], ...options]);
}

function applyLines(lines: readonly ConfigLine[], pass: Pass): void {
  const { options } = pass;
  const matching = new Set<ConfigLine>();
  for (const line of lines) {
    if (!line.sections.every((section) => matching.has(section))) continue;
    if (!startsSection(line)) setOption(options, line);
    else if (line.keyword === 'match' ? meetsCriteria(line.values, pass) : namesHost(line.values, pass))
      matching.add(line);
  }
}

function setOption(options: Pass['options'], line: ConfigLine): void {
  const keyword = formerKeywords.get(line.keyword) ?? line.keyword;
  const values = keyword.endsWith('knownhostsfile') ? [line.values.join(' ')] : line.values;
  const rivals = /^proxy(jump|command)$/.test(keyword) ? ['proxyjump', 'proxycommand'] : [keyword];
  if (repeatable.test(keyword))
    options.set(keyword, [...new Set([...(options.get(keyword) ?? []), ...values])]);
  else if (!rivals.some((rival) => options.has(rival))) options.set(keyword, values);
}

function namesHost(patterns: readonly string[], pass: Pass): boolean {
  return matchesPatterns(patterns, pass.isFinal ? hostnameIn(pass) : pass.host);
}

/** A criterion that cannot be decided here, such as `exec`, fails the whole line, also when it is negated. */
function meetsCriteria(words: readonly string[], pass: Pass): boolean {
  const rest = words.flatMap((word) => word.split(/(?<=^!?\w+)=/));
  const { username } = localAccount();
  const nextListHas = (text: string): boolean => matchesPatterns(rest.shift()?.split(',') ?? [], text);
  const nextListHasHost = (name: string): boolean =>
    matchesPatterns(rest.shift()?.toLowerCase().split(',') ?? [], name.toLowerCase());
  const criteria = new Map<string, () => boolean>([
    ['all', () => true],
    ['canonical', () => pass.isFinal],
    ['final', () => pass.isFinal],
    ['host', () => nextListHasHost(hostnameIn(pass))],
    ['originalhost', () => nextListHasHost(pass.host)],
    ['user', () => nextListHas(pass.options.get('user')?.[0] ?? username)],
    ['localuser', () => nextListHas(username)],
    ['tagged', () => nextListHas(pass.options.get('tag')?.[0] ?? '')],
  ]);
  for (let word; (word = rest.shift()) !== undefined;) {
    const holds = criteria.get(word.replace(/^!/, '').toLowerCase())?.();
    if (holds === undefined || holds === word.startsWith('!')) return false;
  }
  return words.length > 0;
}

/** By the final pass, the tokens of HostName have been expanded. */
function hostnameIn({ host, options, isFinal }: Pass): string {
  const [written] = options.get('hostname') ?? [];
  if (isFinal && written) return written;
  return normalHostname(written?.replace(/%[h%]/g, (token) => (token === '%h' ? host : '%')) ?? host);
}

/** The zone of an IPv6 address keeps its letter case. */
function normalHostname(name: string): string {
  return name.includes(':') ? name : name.toLowerCase();
}

function editAlgorithms(standard: string, edit = standard): string {
  const names = edit.slice(1);
  if (edit.startsWith('+')) return `${standard},${names}`;
  if (edit.startsWith('^')) return `${names},${standard}`;
  if (!edit.startsWith('-')) return edit;
  return standard
    .split(',')
    .filter((name) => !matchesPatterns(names.split(','), name))
    .join(',');
}
