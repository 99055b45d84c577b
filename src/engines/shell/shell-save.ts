// The client's side of scripts/save.sh. A save takes one round trip, unless its content has to be uploaded in pieces.
import { ignore } from '../../base/async';
import { FileError, unless } from '../../base/file-error';
import { decodeName } from '../../path/name-bytes';
import { options, script } from '../../scripts/script';
import { wholeContent, type OptionalMethods, type SaveRequest, type SaveResult } from '../optional';
import { parseInfo } from './records';
import { reducedContent } from './reduced-save';
import type { Shell } from './shell';
import { unprovenMessage } from './shell-session';
import { octal } from './tool-arguments';

/** Larger content is uploaded in pieces first. */
const maxInlineBytes = 1.5 * 1024 * 1024;

/** The tools that show ACLs, by their names in scripts/probe.sh. */
export const aclTools = ['cpattrs', 'getfacl', 'bsdstat'];

export async function saveThroughShell(
  shell: Shell,
  path: string,
  request: SaveRequest,
): Promise<SaveResult> {
  const { content, expected = [] } = request;
  const checksOnDevice = shell.has('md5sum');
  const rules = options({
    size: content.size,
    temporary: request.temporaryName,
    backup_name: request.backupName,
    expected: checksOnDevice && expected.map(({ digest }) => digest).join(' '),
    new_mode: request.mode !== undefined && octal(request.mode & ~shell.findings.umask),
    no_create: !request.create,
    no_overwrite: !request.overwrite,
    in_place: request.inPlace,
    link_free_below: request.linkFreeBelow,
  });
  const argumentsWith = (...more: string[]): string[] => [
    path,
    ...rules,
    ...more,
    '--',
    ...request.scratchFolders,
  ];

  const reduced = await reducedContent(shell, request, maxInlineBytes);
  if (reduced) {
    const how = { input: reduced.input, takesInputItself: true };
    const saving = shell.mutate(script('save_reduced'), argumentsWith(...reduced.options), how);
    const output = await unless(saving, 'unsupported');
    if (output) return parseResult(shell, content.size, output);
  }
  if (content.size <= maxInlineBytes) {
    if (!checksOnDevice) await request.checkExpected();
    const how = { input: await wholeContent(content), takesInputItself: true };
    return parseResult(shell, content.size, await shell.mutate(script('save_file'), argumentsWith(), how));
  }
  const begun = decodeName(await shell.mutate(script('begin_save'), argumentsWith()));
  const [, inPlace, owner, staged = ''] = /^(.*?)\/(.*?)\/(.*)$/s.exec(begun) ?? [];
  try {
    const { finishWrite } = (await request.upload(staged)).optional;
    if (!finishWrite) throw new FileError('linkLost');
    // The file may change during a long upload, so it is checked for a conflict only afterwards.
    if (!checksOnDevice) await request.checkExpected();
    return finishWrite(
      argumentsWith(...options({ in_place: inPlace, staged_owner: owner, staged })),
      content.size,
    );
  } catch (error) {
    await shell.mutate(script('remove_file'), [staged]).catch(ignore);
    throw error;
  }
}

export async function finishThroughShell(
  shell: Shell,
  ...[state, size]: Parameters<OptionalMethods['finishWrite']>
): Promise<SaveResult> {
  return parseResult(shell, size, await shell.mutate(script('finish_save'), state));
}

function parseResult(shell: Shell, size: number, output: Buffer): SaveResult {
  const trailer = output.subarray(-6).toString('latin1');
  const [isNew, hops] = trailer;
  const lostMode = parseInt(trailer.slice(2), 8) || undefined;
  const info = parseInfo(output.subarray(0, -trailer.length));
  if (info.size < size) throw new FileError('protocol', `A write${unprovenMessage}`);
  // `commit_staged` syncs the folder only with these tools, since others may have to sync the whole device.
  const isFolderSynced = shell.has('syncfile') || shell.has('uutils');
  return { info, created: isNew !== '0', throughLink: hops !== '0', lostMode, isFolderSynced };
}
