import { execFileSync } from 'node:child_process';
import type { Owner } from './account';

/** `gitIn` runs shell code in a folder as its owner, with a Git that has a name and none of this user's settings. */
export function gitIn(folder: string, { uid, gid }: Owner, code: string): string {
  const identity = { GIT_AUTHOR_NAME: 'Test', GIT_COMMITTER_NAME: 'Test', EMAIL: 'test@example.invalid' };
  const env = { PATH: process.env.PATH, HOME: '/nonexistent', ...identity };
  return execFileSync('sh', ['-ec', code], { cwd: folder, uid, gid, env, encoding: 'utf8', stdio: 'pipe' });
}

export const initRepository =
  'git init -q -b main; git config user.name Test; git config user.email test@example.invalid';
