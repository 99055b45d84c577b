import { parse } from 'ssh-config';
import type { Destination } from '../destination';
import { matchesPatterns } from '../patterns';
import { sshPlatform } from '../platform';
import { readConfigLines, type ConfigLine } from './config-files';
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

const libraryKeywords = new Map([
  ['user', 'User'],
  ['pubkeyacceptedkeytypes', 'PubkeyAcceptedAlgorithms'],
  ['challengeresponseauthentication', 'KbdInteractiveAuthentication'],
]);

/** `computeOptions` resolves to what `ssh -G` would print, for a machine with no ssh. Match exec never matches. */
export async function computeOptions(destination: Destination, configFile?: string): Promise<Options> {
  const lines = await readConfigLines(configFile);
  const text = lines.map((line) => asLibraryNeedsIt(line, destination.host)).join('\n');
  const computed = parse(text).compute(
    { Host: destination.host, User: destination.user && asPlainWord(destination.user) },
    { ignoreCase: true, matchExec: false },
  );
  const options = new Map<string, readonly string[]>(Object.entries(defaults));
  const { systemFolder } = sshPlatform();
  options.set('globalknownhostsfile', [`${systemFolder}/ssh_known_hosts ${systemFolder}/ssh_known_hosts2`]);
  for (const [keyword, value] of Object.entries(computed)) {
    if (keyword === 'host') continue;
    // Of ProxyJump and ProxyCommand, the first one given wins.
    if (/^proxy(jump|command)$/.test(keyword) && (options.has('proxyjump') || options.has('proxycommand')))
      continue;
    const given = [value ?? []].flat();
    const values = given
      .flatMap((words) => (keyword === 'setenv' ? words.split(' ') : words))
      .map(decodeURIComponent);
    options.set(keyword, keyword.endsWith('knownhostsfile') ? [values.join(' ')] : values);
  }
  if (!options.has('hostname')) options.set('hostname', [normalHostname(destination.host)]);
  if (destination.port) options.set('port', [String(destination.port)]);
  if (destination.keyFile)
    options.set('identityfile', [destination.keyFile.replaceAll('%', '%%')]).set('identitiesonly', ['yes']);
  for (const [keyword, standard] of Object.entries(defaultAlgorithms)) {
    options.set(keyword, [editAlgorithms(standard, options.get(keyword)?.[0])]);
  }
  return options;
}

/** The library knows no former names. Its Match sees HostName and User in one spelling only, and leaves `%h`. */
function asLibraryNeedsIt({ keyword, values, text }: ConfigLine, host: string): string {
  const [value = ''] = values;
  if (keyword === 'host') return `Host ${values.map((pattern) => `"${pattern}"`).join(' ')}`;
  if (keyword === 'match') return text;
  if (keyword === 'hostname') {
    const name = value.replace(/%[h%]/g, (token) => (token === '%h' ? host : '%'));
    return `HostName ${asPlainWord(normalHostname(name))}`;
  }
  return `${libraryKeywords.get(keyword) ?? keyword} ${values.map(asPlainWord).join(' ')}`;
}

/** `asPlainWord` hides the characters that the library would interpret. */
function asPlainWord(word: string): string {
  return word.replace(/[%#"\\=\s]/g, encodeURIComponent);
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
