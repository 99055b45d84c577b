import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { countText, sizeText } from '../../base/words';
import type { FileType } from '../../engines/file-info';
import { linkChain } from '../../files/links';
import { ownedInfo } from '../../files/queries';
import type { FilePath } from '../../path/file-path';
import { asLabel } from '../host/plain-text';
import { nameOfAll, type SelectedFiles } from '../host/selection';
import type { Services } from '../services';
import { forEach } from '../widgets/for-each';
import { modeText } from './permissions';

type Properties = Record<string, string | undefined>;

const typeNames: Record<FileType, string> = {
  file: 'File',
  directory: 'Folder',
  link: 'Symbolic link',
  fifo: 'FIFO',
  socket: 'Socket',
  device: 'Device node',
  unknown: 'Unknown',
};
const linkProblems = { found: '', missing: ' (missing)', loop: ' (a loop)', tooLong: ' (and further links)' };

/** `showProperties` resolves to what it shows, without waiting for the list to be closed. */
export async function showProperties(services: Services, targets: SelectedFiles): Promise<Properties[]> {
  const paths = targets.map(({ path }) => path);
  const sheets = await forEach(services, 'Reading properties', paths, (path) => propertiesOf(services, path));
  const items = sheets.flatMap((sheet, index) => [
    ...(index > 0 ? [{ label: '', kind: vscode.QuickPickItemKind.Separator, value: '' }] : []),
    ...Object.entries(sheet).flatMap(([name, value]) =>
      value ? [{ label: name, description: asLabel(value), value }] : [],
    ),
  ]);
  const title = `Properties of ${asLabel(nameOfAll(paths))}`;
  if (items.length > 0) {
    vscode.window
      .showQuickPick(items, { title, placeHolder: 'Pick a line to copy its value', matchOnDescription: true })
      .then((item) => item && vscode.env.clipboard.writeText(item.value), ignore);
  }
  return sheets;
}

async function propertiesOf({ devices }: Services, path: FilePath): Promise<Properties> {
  const [info, { hops, end }] = await Promise.all([ownedInfo(devices, path), linkChain(devices, path)]);
  const target = end === 'loop' ? hops[0] : hops.at(-1);
  const type = typeNames[info.type];
  const time = (value: number | undefined): string | undefined =>
    value ? new Date(value).toLocaleString(vscode.env.language) : undefined;
  return {
    Path: path.displayName(),
    Type: target && info.type !== 'link' ? `${type}, through a symbolic link` : type,
    Target: target && target.nativePath() + linkProblems[end],
    Size: info.type === 'file' ? exactSizeText(info.size) : undefined,
    Permissions: modeText(info.mode),
    Owner: nameAndId(info.user, info.uid),
    Group: nameAndId(info.group, info.gid),
    Modified: time(info.modified),
    Accessed: time(info.accessed),
    'Status changed': time(info.changed),
    Created: time(info.created),
  };
}

function nameAndId(name: string | undefined, id: number | undefined): string | undefined {
  return name && id !== undefined ? `${name} (${id})` : (name ?? id?.toString());
}

function exactSizeText(bytes: number): string {
  const [rounded, exact] = [sizeText(bytes), countText(bytes, 'byte')];
  return rounded === exact ? exact : `${rounded} (${exact})`;
}
