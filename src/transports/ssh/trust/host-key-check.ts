import { messageOf } from '../../../base/error-details';
import { ConnectionError } from '../../connection-error';
import type { Attempt } from '../attempt';
import type { HostConfig } from '../config/host-config';
import { keyTypeOf } from '../wire-format';
import { findKnownKeys, keyFingerprintOf, recordKey, type KnownKey } from './known-hosts';

/** `changed` is what `StrictHostKeyChecking no` lets through: such a host is told no password. */
export type HostTrust = 'trusted' | 'changed';

export function changedKeyError(
  name: string,
  fingerprint: string,
  file: string,
  line: number,
): ConnectionError {
  return new ConnectionError(
    'hostKey',
    `The host key of ${name} has changed: it is now ${fingerprint}, unlike line ${line} of ${file}. ` +
      'Someone may be intercepting the connection. If the device was re-flashed or replaced, ' +
      `remove the old key with: ssh-keygen -R "${name}" -f "${file}"`,
  );
}

/** `HostKeyCheck` judges one host's key as OpenSSH does. */
export class HostKeyCheck {
  private constructor(
    private readonly config: HostConfig,
    private readonly name: string,
    private readonly known: readonly KnownKey[],
    private readonly knownWithoutPort: readonly KnownKey[],
  ) {}

  static async load(config: HostConfig): Promise<HostKeyCheck> {
    const alias = config.text('hostkeyalias');
    const host = (alias ?? config.hostname).toLowerCase();
    const name = alias || config.port === 22 ? host : `[${host}]:${config.port}`;
    // ssh skips a file that it may not read, too.
    const find = async (wanted: string): Promise<KnownKey[]> => [
      ...(await findKnownKeys(config.knownHostsFiles('user'), wanted)),
      ...(await findKnownKeys(config.knownHostsFiles('global'), wanted).catch(() => [])),
    ];
    return new HostKeyCheck(config, name, await find(name), name === host ? [] : await find(host));
  }

  get hasAuthority(): boolean {
    return [...this.known, ...this.knownWithoutPort].some(({ marker }) => marker === '@cert-authority');
  }

  get knownKeys(): Buffer[] {
    const keys = this.plainKeys.length > 0 ? this.plainKeys : this.knownWithoutPort;
    return keys.filter(({ marker }) => !marker).map(({ key }) => key);
  }

  get knownTypes(): string[] {
    return this.knownKeys.map(keyTypeOf);
  }

  async verify(key: Buffer, attempt: Attempt): Promise<HostTrust> {
    if (this.isExemptLoopback) return 'trusted';
    const matching = [...this.known, ...this.knownWithoutPort].filter((known) => known.key.equals(key));
    const revoked = matching.find(({ marker }) => marker === '@revoked');
    if (revoked) {
      throw refusal(`The host key of ${this.name} is revoked, on line ${revoked.line} of ${revoked.file}.`);
    }
    if (this.plainKeys.some((known) => known.key.equals(key))) return 'trusted';
    const old =
      this.plainKeys.findLast((known) => keyTypeOf(known.key) === keyTypeOf(key)) ?? this.plainKeys[0];
    if (old) {
      const error = changedKeyError(this.name, keyFingerprintOf(key), old.file, old.line);
      if (this.config.hostKeyPolicy !== 'no') throw error;
      attempt.context.log.warn(`${error.message} StrictHostKeyChecking is off: going on, without passwords.`);
      return 'changed';
    }
    if (!matching.some(({ marker }) => !marker)) await this.admit(key, attempt);
    return 'trusted';
  }

  private get plainKeys(): KnownKey[] {
    return this.known.filter(({ marker }) => !marker);
  }

  private get isExemptLoopback(): boolean {
    const { config } = this;
    if (!config.isOn('nohostauthenticationforlocalhost') || config.proxy || config.text('hostkeyalias'))
      return false;
    return /^(localhost|::1|127(\.\d+){3})$/.test(config.hostname);
  }

  private async admit(key: Buffer, { context, dialogue }: Attempt): Promise<void> {
    const { config, name } = this;
    const fingerprint = keyFingerprintOf(key);
    const asks = config.hostKeyPolicy === 'ask';
    if (config.hostKeyPolicy === 'yes' || (asks && config.isOn('batchmode'))) {
      throw refusal(
        `The host key of ${name} (${fingerprint}) is unknown, and the ssh config forbids asking ` +
          '(StrictHostKeyChecking or BatchMode). Add the key to known_hosts.',
      );
    }
    if (asks) await dialogue.confirmHostKey({ host: name, keyType: keyTypeOf(key), fingerprint });
    const file = config.fileForNewHostKeys;
    if (!file) return;
    await recordKey(file, name, key, config.isOn('hashknownhosts')).then(
      () => context.log.info(`Added the host key of ${name} (${fingerprint}) to ${file}.`),
      (error) => context.log.warn(`The host key of ${name} could not be recorded: ${messageOf(error)}`),
    );
  }
}

function refusal(message: string): ConnectionError {
  return new ConnectionError('hostKey', message);
}
