// This file copies, changes and removes whole trees on the device.
import { settleAll } from '../../base/async';
import { groupedBy, splitIntoBatches } from '../../base/batches';
import { joinPath, parentOf } from '../../path/device-paths';
import { encodeName } from '../../path/name-bytes';
import { options, script } from '../../scripts/script';
import { parseAclListing } from '../acls';
import type { Account } from '../file-engine';
import type { OptionalMethods } from '../optional';
import { temporaryName } from '../temporary-names';
import type { Shell } from './shell';
import { aclTools } from './shell-save';
import { octal } from './tool-arguments';

const maxAclListingBytes = 64 * 1024 * 1024;

export function treeMethods(shell: Shell): Partial<OptionalMethods> {
  const methods: Partial<OptionalMethods> = {
    async copyTree(from, to, { temporary, durable }) {
      const foreign = foreignGroupTests(shell.findings.account, shell.has('cpattrs')).join();
      await shell.mutate(script('copy_tree'), [from, to, temporary, ...options({ durable, foreign })]);
    },
    async hasDefaultAcl(folder) {
      return (
        (await shell.mutate(script('print_inherits_acl'), [joinPath(folder, temporaryName())])).length > 0
      );
    },
    removeTree: async (path) => void (await shell.mutate(script('remove_tree'), [path])),
    async removeListed(files, folders) {
      // One shell runs all the batches, so they run in order.
      await shell.channels.mutate((session) =>
        settleAll([
          ...batchesOf(files).map((batch) => session.call(script('remove_files'), batch)),
          ...batchesOf(folders).map((batch) => session.call(script('remove_folders'), batch)),
        ]),
      );
    },
    async changeListed(paths, to) {
      // Few devices have a chmod that can be told not to follow a link.
      const command = 'mode' in to ? `chmod ${octal(to.mode)}` : `chown -h ${to.uid}:${to.gid}`;
      await settleAll(
        [...groupedBy(paths, parentOf)].flatMap(([folder, entries]) =>
          batchesOf(entries).map((batch) =>
            shell.mutate(script('change_listed'), [command, folder, ...batch]),
          ),
        ),
      );
    },
    renameSynced: async (from, to, syncsVolume) =>
      void (await shell.mutate(script('rename_synced'), [from, to, syncsVolume ? 'volume' : ''])),
    syncFolder: async (path) => void (await shell.mutate(script('sync_folder'), [path])),
  };
  if (aclTools.some((tool) => shell.has(tool)))
    methods.modesWithoutAcls = async (top) =>
      parseAclListing(await shell.read(script('print_acls'), [top], { maxOutputBytes: maxAclListingBytes }));
  return methods;
}

/** The arguments with which find picks the entries whose group `cp -p` cannot keep. Root can keep any. */
function foreignGroupTests({ uid, groups = [] }: Account, hasGnuCp: boolean): string[] {
  if (uid === undefined) return ['-print'];
  if (uid === 0) return [];
  const notMine = groups.flatMap((gid) => ['!', '-group', `${gid}`]);
  // Only GNU cp sets the group alone when it may not set the owner.
  return hasGnuCp ? notMine : ['(', ...notMine, '-o', '!', '-user', `${uid}`, ')'];
}

/** A batch stays within the limit that old systems set on a command's arguments. */
function batchesOf(paths: readonly string[]): string[][] {
  return splitIntoBatches(
    paths,
    { most: 400 },
    { most: 64 * 1024, sizeOf: (path) => encodeName(path).length },
  );
}
