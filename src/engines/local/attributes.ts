import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { open, type FileHandle } from 'node:fs/promises';
import { buffer, text } from 'node:stream/consumers';
import { FileError, unless } from '../../base/file-error';
import { joinPath } from '../../path/device-paths';
import { encodeName } from '../../path/name-bytes';
import { asCommand, script } from '../../scripts/script';
import { parseAclListing, type ModeWithoutAcl } from '../acls';
import { temporaryName } from '../temporary-names';
import { native } from './node-fs';

export async function modesWithoutAcls(top: string): Promise<ModeWithoutAcl> {
  const [, ...args] = asCommand(script('list_tree_acls'), top);
  const sh = spawn('/bin/sh', args, { stdio: ['ignore', 'pipe', 'ignore'] });
  const [output] = await native(Promise.all([buffer(sh.stdout), once(sh, 'close')]));
  if (sh.exitCode !== 0) throw new FileError('failed', 'Its ACLs could not be read');
  return parseAclListing(output);
}

export async function hasDefaultAcl(folder: string): Promise<boolean> {
  const [, ...args] = asCommand(script('inherits_acl'), joinPath(folder, temporaryName()), 'ls', '--version');
  const sh = spawn('/bin/sh', args, { stdio: 'ignore' });
  await native(once(sh, 'close'));
  return sh.exitCode === 0;
}

/** Node cannot see ACLs or extended attributes, and GNU cp can. */
export async function copyAttributes(from: string, to: string): Promise<boolean> {
  const files: FileHandle[] = [];
  try {
    for (const path of [from, to]) files.push(await native(open(encodeName(path))));
    return (await unless(runCp(files), 'notFound')) ?? false;
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}

/** Descriptors stand in for the names, which a command line could only carry as UTF-8. */
async function runCp(files: FileHandle[]): Promise<boolean> {
  const cp = spawn(
    'cp',
    ['--attributes-only', '--preserve=mode,xattr', '/proc/self/fd/3', '/proc/self/fd/4'],
    {
      env: { ...process.env, LC_ALL: 'C' },
      stdio: ['ignore', 'ignore', 'pipe', ...files.map(({ fd }) => fd)],
    },
  );
  const [said] = await native(Promise.all([cp.stderr ? text(cp.stderr) : '', once(cp, 'close')]));
  if (cp.exitCode !== 0 && !/unrecognized option|without xattr support/.test(said))
    throw new FileError('failed', said.trim());
  return cp.exitCode === 0;
}
