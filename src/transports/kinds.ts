import type { DeviceKind, DeviceVariant } from './device-kind';
import { dockerKind } from './docker/kind';
import { sshKind } from './ssh/kind';

/** Lists of devices show them in this order. */
export const deviceKinds: readonly DeviceKind[] = [sshKind, dockerKind];

/** `kindOf` gives undefined for this computer, and for the engines of other extensions. */
export function kindOf(scheme: string): DeviceKind | undefined {
  return deviceKinds.find((kind) => kind.scheme === scheme);
}

/** Without a `variant`, `variantOf` returns the one that stands for the kind. */
export function variantOf({ scheme, variant = '' }: { scheme: string; variant?: string }): DeviceVariant {
  const variants = kindOf(scheme)?.variants ?? {};
  return variants[variant] ?? Object.values(variants)[0] ?? { groupLabel: scheme, icon: 'server' };
}
