import type { AlgorithmList, Algorithms } from 'ssh2';
import type { HostConfig } from '../config/host-config';
import { patternToRegExp } from '../patterns';
import { keyTypeFor } from '../wire-format';

/** The configured algorithms, as far as the library and this runtime have them. */
export function chooseAlgorithms(config: HostConfig, knownKeyTypes: readonly string[]): Algorithms {
  const hostKeys = config.list('hostkeyalgorithms') ?? [];
  const known = hostKeys.filter((algorithm) => knownKeyTypes.includes(keyTypeFor(algorithm)));
  return {
    kex: availableOf(config.list('kexalgorithms')),
    serverHostKey: availableOf([...known, ...hostKeys]),
    cipher: availableOf(fastestFirst(config.list('ciphers') ?? [])),
    hmac: availableOf(config.list('macs')),
    compress: config.isOn('compression')
      ? ['zlib@openssh.com', 'zlib', 'none']
      : ['none', 'zlib@openssh.com', 'zlib'],
  };
}

/** The library throws on a name that it lacks, but passes over a pattern that matches nothing. */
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
