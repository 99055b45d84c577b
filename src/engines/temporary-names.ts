import { randomBytes } from 'node:crypto';

/**
 * `temporaryName` returns a short random name. It does not include the final name, which may already have the
 * maximum length.
 */
export function temporaryName(): string {
  return `.devicefs-${randomBytes(6).toString('hex')}.tmp`;
}

export function isTemporaryName(name: string): boolean {
  return /^\.devicefs-[0-9a-f]{12}\.tmp/.test(name);
}
