import type { ParsedKey } from 'ssh2';
import { readText } from '../local-files';
import { wireStrings } from '../wire-format';
import type { Ssh2 } from './library';

export interface KeyFile {
  readonly path: string;
  /** `publicKey` is missing for an encrypted key in the old PEM format that has no `.pub` beside it. */
  readonly publicKey?: Buffer;
  /** `foreign` is a private key that only OpenSSH can use. `public` just picks a key of the agent. */
  readonly kind: 'open' | 'locked' | 'public' | 'foreign' | 'missing';
  readonly hasCertificate: boolean;
  /** `unlock` gives undefined when the passphrase is wrong. */
  unlock(passphrase?: string): ParsedKey | undefined;
}

export async function readKeyFile(ssh2: Ssh2, path: string): Promise<KeyFile> {
  const [text = '', publicText = '', certificate] = await Promise.all(
    [path, `${path}.pub`, `${path}-cert.pub`].map((file) => readText(file).catch(() => undefined)),
  );
  const parse = (source: string, passphrase?: string): ParsedKey | Error => {
    try {
      // A file that holds no key at all parses to nothing.
      return ssh2.utils.parseKey(source, passphrase) ?? new Error('No key');
    } catch (error) {
      return error as Error;
    }
  };
  const parsed = parse(text);
  const publicHalf = (key: ParsedKey | Error): Buffer | undefined => keyOrNothing(key)?.getPublicSSH();
  return {
    path,
    publicKey: publicHalf(parsed) ?? embeddedPublicKey(text) ?? publicHalf(parse(publicText)),
    kind: text ? keyKindOf(parsed) : 'missing',
    hasCertificate: certificate !== undefined,
    unlock: (passphrase) => keyOrNothing(passphrase === undefined ? parsed : parse(text, passphrase)),
  };
}

function keyOrNothing(parsed: ParsedKey | Error): ParsedKey | undefined {
  return parsed instanceof Error ? undefined : parsed;
}

function keyKindOf(parsed: ParsedKey | Error): KeyFile['kind'] {
  if (parsed instanceof Error) return parsed.message.includes('no passphrase given') ? 'locked' : 'foreign';
  return parsed.isPrivateKey() ? 'open' : 'public';
}

/** OpenSSH's format holds the public half in the clear: after a magic, three strings and a count. */
function embeddedPublicKey(text: string): Buffer | undefined {
  const body = /-----BEGIN OPENSSH PRIVATE KEY-----([^-]+)/.exec(text)?.[1];
  if (!body) return undefined;
  const bytes = Buffer.from(body, 'base64');
  const magic = 'openssh-key-v1\0'.length;
  const header = [...wireStrings(bytes, magic)].slice(0, 3).reduce((sum, field) => sum + 4 + field.length, 0);
  return wireStrings(bytes, magic + header + 4).next().value;
}
