import { identityThrough, type DeviceIdentity } from '../../../base/device-identity';
import type { HostConfig } from '../config/host-config';
import { keyTypeOf } from '../wire-format';
import { HostKeyCheck } from './host-key-check';
import { keyFingerprintOf, type HostKey } from './known-hosts';

/**
 * An SSH device is a user on a host key, so it stays the same when its address changes. The two clients may choose
 * different types of key, so the known keys of other types are aliases. A user's ControlMaster shows no key, and
 * leaves only the address and its proxy.
 */
export async function identifyHost(config: HostConfig, shown: HostKey | undefined): Promise<DeviceIdentity> {
  const keyOf = (fingerprint: string): string => `${config.user} ${fingerprint}`;
  const known = await HostKeyCheck.load(config).then(
    (check) => check.knownKeys,
    () => [],
  );
  const others = known
    .filter((key) => keyTypeOf(key) !== shown?.type)
    .map(keyFingerprintOf)
    .map(keyOf);
  const jump = config.text('proxyjump');
  const route = identityThrough(
    undefined,
    config.account,
    `${config.address}${jump ? ` behind ${jump}` : ''}`,
  );
  return shown
    ? {
        key: keyOf(shown.fingerprint),
        aliases: [route.key, ...others],
        label: `${route.label} (host key ${shown.fingerprint})`,
      }
    : { ...route, aliases: others };
}

/** Reads the debug line in which the system's ssh names the server's key or certificate. */
export function hostKeyIn(line: string): HostKey | undefined {
  const [, type, fingerprint] =
    /Server host (?:key|certificate): (\S+?)(?:-cert-v01@openssh\.com)? (SHA256:[\w+/]+)/.exec(line) ?? [];
  return type && fingerprint ? { type, fingerprint } : undefined;
}
