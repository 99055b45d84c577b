import { randomBytes } from 'node:crypto';

/** Owes nothing to the final name, which may already be as long as a name can be. */
export function temporaryName(): string {
  return `.devicefs-${randomBytes(6).toString('hex')}.tmp`;
}

export function isTemporaryName(name: string): boolean {
  return /^\.devicefs-[0-9a-f]{12}\.tmp/.test(name);
}
