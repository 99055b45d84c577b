import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { chownSync, mkdirSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { Cleanup, removeFolder } from './cleanup';
import { findProgram, isRoot } from './needs';
import { endProcesses, livingProcesses, uniqueName } from './processes';

export interface Owner {
  uid: number;
  gid: number;
}

export interface Account extends Owner {
  name: string;
  home: string;
  secondaryGid?: number;
  stop(): Promise<void>;
}

export interface AccountOptions {
  password?: string;
  /** The login shell's path. */
  shell?: string;
  secondaryGroup?: boolean;
}

/** A throw-away ordinary user, since root hides permission bugs. Without root it is the current user. */
export async function createAccount(options: AccountOptions = {}): Promise<Account> {
  const cleanup = new Cleanup();
  if (!isRoot) {
    if (Object.values(options).some(Boolean))
      throw new Error("These options need requireTools(this, 'root').");
    const { username, uid, gid, homedir } = userInfo();
    return { name: username, uid, gid, home: homedir, stop: cleanup.stop };
  }

  const name = uniqueName('devicefs');
  const gid = createGroup(name, cleanup);
  const secondaryGid = options.secondaryGroup ? createGroup(`${name}-extra`, cleanup) : undefined;
  const uid = unusedId();
  const home = createOwnedFolder(join(cleanup.temporaryFolder('account'), 'home'), { uid, gid });
  administer('useradd', [
    ...['--no-create-home', '--no-log-init', '--home-dir', home, '--shell', options.shell ?? '/bin/bash'],
    // "*" matches no password, whereas the default "!" locks the account against keys too.
    ...['--uid', `${uid}`, '--gid', `${gid}`, '--password', '*'],
    ...(secondaryGid ? ['--groups', `${secondaryGid}`] : []),
    name,
  ]);
  cleanup.add(() => {
    endProcessesOf(uid);
    administer('userdel', ['--force', name]);
  });
  if (options.password) administer('chpasswd', ['--crypt-method', 'SHA512'], `${name}:${options.password}\n`);
  return { name, uid, gid, home, secondaryGid, stop: cleanup.stop };
}

const idleAccounts: Account[] = [];

/**
 * An account with a secondary group, for one suite at a time. Making one takes six programs, so `stop` only ends its
 * processes and empties its home, and the account lasts until the exit.
 */
export async function borrowAccount(): Promise<Account> {
  if (!isRoot) return createAccount();
  const account = idleAccounts.pop() ?? (await createAccount({ secondaryGroup: true }));
  const cleanup = new Cleanup();
  cleanup.add(() => {
    endProcessesOf(account.uid);
    removeFolder(account.home);
    createOwnedFolder(account.home, account);
    idleAccounts.push(account);
  });
  return { ...account, stop: cleanup.stop };
}

function endProcessesOf(user: number): void {
  endProcesses(livingProcesses().flatMap(({ uid, pid }) => (uid === user ? [pid] : [])));
}

export function createOwnedFolder(path: string, { uid, gid }: Owner): string {
  mkdirSync(path, { recursive: true });
  chownSync(path, uid, gid);
  return path;
}

function createGroup(name: string, cleanup: Cleanup): number {
  const gid = unusedId();
  // Named apart from the user, or userdel would remove it on some systems and not on others.
  administer('groupadd', ['--gid', `${gid}`, `${name}-g`]);
  cleanup.add(() => administer('groupdel', [`${name}-g`]));
  return gid;
}

/** Random, so that no account inherits the id, and with it the processes, of one just removed. */
function unusedId(): number {
  const id = randomInt(20_000, 60_000);
  const known = ['passwd', 'group'].map((table) => readFileSync(`/etc/${table}`, 'utf8')).join('');
  return known.includes(`:${id}:`) || livingProcesses().some(({ uid }) => uid === id) ? unusedId() : id;
}

function administer(program: string, args: string[], input = ''): void {
  execFileSync(findProgram(program) ?? program, args, { input, stdio: 'pipe' });
}
