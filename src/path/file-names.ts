// This file knows the names and link targets that a system cannot store. Each function gives the reason, or
// undefined if there is none.
import { isUtf8 } from 'node:buffer';
import { encodeName } from './name-bytes';
import type { OsType } from './os-type';

// eslint-disable-next-line no-control-regex
const windowsForbids = /[\\:*?"<>|\0-\x1f]/;
/** With any extension, these open a device in most programs, and Explorer cannot delete a file that has one. */
const windowsDevices = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/i;

export function whyNameIsRefused(os: OsType, name: string): string | undefined {
  if (os === 'linux') return undefined;
  if (!isUtf8(encodeName(name))) return `${os === 'mac' ? 'macOS' : 'Windows'} allows only names in Unicode`;
  if (os === 'mac') return undefined;
  const [forbidden] = windowsForbids.exec(name) ?? [];
  if (forbidden)
    return `Windows does not allow ${forbidden < ' ' ? 'a control character' : `the character ${forbidden}`} in a name`;
  if (/[. ]$/.test(name)) return 'Windows does not allow a name that ends with a dot or a space';
  const [, device] = windowsDevices.exec(name) ?? [];
  return device && `Windows reserves the name "${device}" for a device`;
}

/**
 * `whyLinkIsRefused` is for a link that comes from Linux or macOS. Windows would read another path out of some
 * targets, and for one such as `//host/share` it would log in to that host.
 */
export function whyLinkIsRefused(os: OsType, target: string): string | undefined {
  if (os !== 'windows') return undefined;
  const names = target.split('/').filter((name) => name !== '.' && name !== '..');
  return target.startsWith('/') || names.some((name) => whyNameIsRefused(os, name))
    ? `A link on Windows cannot lead to ${JSON.stringify(target)}`
    : undefined;
}
