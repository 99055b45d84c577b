// An address such as `docker://web` or `ssh://board` leads wherever a context or a config file points at the moment.
// An identity says where it led, so that what was read from one device is never written to another.
import { createHash } from 'node:crypto';

/** Identities are stored with unsaved editors, repairs and deployments, so they hold no secret. */
export interface DeviceIdentity {
  readonly key: string;
  /** Keys that another connection to the same device may report, such as its host keys of other types. */
  readonly aliases?: readonly string[];
  /** Completes the sentence "The address leads to ...". */
  readonly label: string;
  /** The context or daemon that a reconnect takes in place of the current one. */
  readonly context?: string;
}

/** A device without an identity, and a record from a release that stored none, match any. */
export function isSameDevice(one: DeviceIdentity | undefined, other: DeviceIdentity | undefined): boolean {
  if (!one || !other) return true;
  return one.key === other.key || !!one.aliases?.includes(other.key) || !!other.aliases?.includes(one.key);
}

/** A sentence that names both devices, or undefined if they are the same. */
export function switchBetween(
  before: DeviceIdentity | undefined,
  now: DeviceIdentity | undefined,
): string | undefined {
  if (isSameDevice(before, now)) return undefined;
  return `The address led to ${before?.label}, and now leads to ${now?.label}.`;
}

/** The identity of a device that `route` leads to from `outer`, or from this computer. The route is stored as a hash. */
export function identityThrough(
  outer: DeviceIdentity | undefined,
  route: string,
  label: string,
): DeviceIdentity {
  const keyOf = (outerKey = ''): string => createHash('sha256').update(`${route}\0${outerKey}`).digest('hex');
  return {
    key: keyOf(outer?.key),
    aliases: outer?.aliases?.map(keyOf),
    label: outer ? `${label} on ${outer.label}` : label,
  };
}
