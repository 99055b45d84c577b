import type { AlgorithmList, Algorithms } from 'ssh2';
import type { HostConfig } from '../config/host-config';
import { NeedsSystemSsh } from '../errors';
import { patternToRegExp } from '../patterns';
import { keyTypeFor } from '../wire-format';

/** `chooseAlgorithms` returns the configured algorithms, as far as the library and this runtime have them. */
export function chooseAlgorithms(
  config: HostConfig,
  knownKeyTypes: readonly string[],
  canHandOver: boolean,
): Algorithms {
  const hostKeys = config.list('hostkeyalgorithms') ?? [];
  const known = hostKeys.filter((algorithm) => knownKeyTypes.includes(keyTypeFor(algorithm)));
  return {
    kex: availableOf(withoutFreezing(config.list('kexalgorithms') ?? [], canHandOver)),
    serverHostKey: availableOf([...known, ...hostKeys]),
    cipher: availableOf(fastestFirst(config.list('ciphers') ?? [])),
    hmac: availableOf(config.list('macs')),
    compress: config.isOn('compression')
      ? ['zlib@openssh.com', 'zlib', 'none']
      : ['none', 'zlib@openssh.com', 'zlib'],
  };
}

/**
 * Electron's BoringSSL tests each Diffie-Hellman prime, which for a large one blocks the extension host for many seconds.
 * There such groups come last, and the largest are left to the system's ssh.
 */
function withoutFreezing(names: readonly string[], canHandOver: boolean): readonly string[] {
  if (!process.versions.electron) return names;
  const negotiated = names.filter((name) => name.startsWith('diffie-hellman-group-exchange'));
  const large = names.filter((name) => /^diffie-hellman-group1[5-8]-/.test(name));
  const quick = names.filter((name) => !negotiated.includes(name) && !large.includes(name));
  const offered = [...quick, ...negotiated, ...(canHandOver ? [] : large)];
  if (offered.length === 0) throw new NeedsSystemSsh('invalid', 'the key exchange would freeze the editor');
  return offered;
}

/** The library throws on a name that it lacks, but skips a pattern that matches nothing. */
function availableOf<Name extends string>(names: readonly string[] = []): AlgorithmList<Name> {
  const edits: unknown = { remove: [/./], append: names.map((name) => patternToRegExp(name)) };
  // Its type declarations leave out the patterns that it documents.
  return edits as AlgorithmList<Name>;
}

/** OpenSSH's default order leads with ChaCha20, which is slow without a native add-on. Another order is the user's. */
function fastestFirst(ciphers: readonly string[]): readonly string[] {
  const [first, ...rest] = ciphers;
  const aes = rest.slice(0, 5).filter((name) => /^aes\d+-(ctr|gcm)/.test(name));
  if (!first?.startsWith('chacha20') || aes.length < 5) return ciphers;
  return [...aes.filter((name) => name.includes('gcm')), ...aes, ...ciphers];
}
