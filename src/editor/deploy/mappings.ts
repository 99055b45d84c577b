// This file reads the setting `devicefs.deploy`. A cloned repository may have written it, so a mapping is used only in a
// trusted workspace, and only once the user has confirmed it.
import { createHash } from 'node:crypto';
import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { switchBetween, type DeviceIdentity } from '../../base/device-identity';
import { FileError } from '../../base/file-error';
import { Deployment } from '../../deploy/deployment';
import type { Mapping as BareMapping } from '../../deploy/plan';
import { CommandFailed } from '../../deploy/then-run';
import { canonicalPath } from '../../files/links';
import { FilePath } from '../../path/file-path';
import { globsIn } from '../host/settings';
import { workspaceUris } from '../host/window-contents';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';

/** The value is stored in global state, as a list of hashes of source, target and command. */
const storageKey = 'confirmedDeployments';
/** The value is stored in global state, and gives for each of those hashes the device that was confirmed. */
const devicesKey = 'confirmedDevices';

/** The editor's settings are of no use on a device. */
export const editorFolder = '.vscode';

export interface Mapping extends BareMapping {
  readonly fromUri: vscode.Uri;
  readonly onSave?: boolean;
}

export function deploySetting(folder: vscode.Uri): vscode.WorkspaceConfiguration {
  return vscode.workspace.getConfiguration('devicefs', folder);
}

/** A bad entry becomes a sentence in `problems`, and the other entries still count. */
export function readMappings(services: Services): { mappings: Mapping[]; problems: string[] } {
  const [mappings, problems]: [Mapping[], string[]] = [[], []];
  for (const [index, folder] of workspaceUris().entries()) {
    const { workspaceFolderValue, workspaceValue } = deploySetting(folder).inspect('deploy') ?? {};
    // The entries of a workspace file start from its first folder. Without such a file, both values are one.
    const shared =
      index === 0 && (vscode.workspace.workspaceFile || !workspaceFolderValue) ? workspaceValue : [];
    for (const [place, entry] of [workspaceFolderValue ?? [], shared ?? []].flat().entries()) {
      try {
        mappings.push(parseMapping(services, folder, entry));
      } catch (error) {
        problems.push(`Entry ${place + 1} of devicefs.deploy is left out. ${FileError.from(error).message}`);
      }
    }
  }
  return { mappings, problems };
}

function parseMapping(services: Services, folder: vscode.Uri, entry: unknown): Mapping {
  const { from = '.', onSave, thenRun } = fieldsOf(entry);
  if (typeof from !== 'string') throw new FileError('invalid', '"from" must be a path');
  if (thenRun !== undefined && typeof thenRun !== 'string')
    throw new FileError('invalid', '"thenRun" must be a command line');
  const path = from.replace(/^\$\{workspaceFolder\}/, '.').replaceAll('\\', '/');
  const isAbsolute = /^(\/|[a-z]:)/i.test(path);
  const fromUri = isAbsolute
    ? folder.with({ path: vscode.Uri.file(path).path })
    : vscode.Uri.joinPath(folder, path);
  if (!vscode.workspace.getWorkspaceFolder(fromUri)) throw outsideError();
  return {
    ...deploymentOf(services, fromUri, entry, folder),
    onSave: onSave === true,
    thenRun: thenRun?.trim() || undefined,
  };
}

/** `deploymentOf` takes what the setting and a program's call have in common. A relative `ignoreFile` starts from `base`. */
export function deploymentOf(
  services: Services,
  fromUri: vscode.Uri,
  entry: unknown,
  base = fromUri,
): Mapping {
  const { to, exclude = [], delete: deletes, useGitignore, ignoreFile = '' } = fieldsOf(entry);
  if (!to) throw new FileError('invalid', '"to" must be the URI of a folder, such as ssh://board/opt/app');
  const target = endIn(services, to);
  if (target.isRootPath() && typeof to === 'string' && !to.endsWith('/'))
    throw new FileError('invalid', '"to" names no folder. For the root folder, end it with a slash');
  if (![exclude].flat().every((glob) => typeof glob === 'string'))
    throw new FileError('invalid', '"exclude" must be a list of globs');
  if (typeof ignoreFile !== 'string') throw new FileError('invalid', '"ignoreFile" must be a path');
  return {
    fromUri,
    from: withoutFinalSlash(endIn(services, fromUri)),
    to: withoutFinalSlash(target),
    workspace: () =>
      [fromUri, ...workspaceUris().filter(({ scheme }) => scheme === fromUri.scheme)].map((uri) =>
        endIn(services, uri),
      ),
    exclude: globsIn(exclude),
    excludeIgnoresCase: fieldsOf(entry).excludeIgnoresCase === true,
    deletes: deletes === true,
    useGitignore: useGitignore === true,
    ignoreFile: ignoreFile ? ignoreFileIn(endIn(services, base), ignoreFile) : undefined,
  };
}

export function ignoreFileIn(folder: FilePath, written: string): FilePath {
  return folder.resolvePath(
    FilePath.fromUserInput(written.trim().replace(/^\$\{workspaceFolder\}/, '.')).path,
  );
}

/** Without `confirmations` it is a program's, or one that the user has just asked for. */
export function newDeployment(
  services: Services,
  mapping: Mapping,
  confirmations?: Confirmations,
): Deployment<Mapping> {
  const { devices, context, notices, log } = services;
  const checkAllowed = async (): Promise<void> => {
    const cause = await confirmations?.switchSince(mapping);
    if (cause) throw new FileError('permission', `${cause} To allow that, run "Device FS: Deploy"`);
  };
  const onCommandFailed = (error: FileError): void =>
    error instanceof CommandFailed
      ? notices.warn(error.message, { 'Show Log': () => log.show() })
      : notices.show(error);
  const storage = vscode.Uri.joinPath(context.globalStorageUri, 'deployments').fsPath;
  return new Deployment({ devices, storage, checkAllowed, onCommandFailed }, mapping);
}

/** The text is left unescaped where that reads back as the same URI. */
export function uriText({ uris }: Services, path: FilePath): string {
  const uri = uris.toUri(path);
  const isLossless = (text: string): boolean => vscode.Uri.parse(text).toString() === uri.toString();
  return isLossless(uri.toString(true)) ? uri.toString(true) : uri.toString();
}

export function requireTrust(): void {
  if (!vscode.workspace.isTrusted)
    throw new FileError(
      'permission',
      'Nothing is deployed from a workspace that is not trusted. Run "Manage Workspace Trust"',
    );
}

export class Confirmations {
  constructor(private readonly services: Services) {}

  /** `has` fails for a mapping that must not be used at all. */
  async has(mapping: Mapping): Promise<boolean> {
    return this.hashes.includes(await this.hashOf(mapping));
  }

  /**
   * Says why a confirmation does not cover the device that the target leads to now. Nothing connects before the user
   * has confirmed, so a confirmation takes the first device that it meets.
   */
  async switchSince(mapping: Mapping): Promise<string | undefined> {
    const hash = await this.hashOf(mapping);
    const { identity } = (await this.services.devices.deviceOf(mapping.to)).connector;
    if (identity && !this.identities[hash]) await this.bind(hash, identity);
    return switchBetween(this.identities[hash], identity);
  }

  async ask(mapping: Mapping): Promise<boolean> {
    const isConfirmed = await this.has(mapping);
    if (isConfirmed) await connectNow(this.services, mapping.to);
    const { identity } = (await this.services.devices.deviceOf(mapping.to)).connector;
    const cause = isConfirmed ? await this.switchSince(mapping) : undefined;
    if (isConfirmed && !cause) return true;
    // Quoting shows a line break or a control character, behind which a part of the command could hide.
    const command =
      mapping.thenRun && `Then run there: ${JSON.stringify(mapping.thenRun.replace(/ {2,}/g, ' '))}`;
    const detail = [
      `From: ${mapping.from.displayName()}`,
      `To: ${mapping.to.displayName()}`,
      cause ?? (identity && `That is ${identity.label}.`),
      command,
      mapping.onSave && 'Every change is sent at once.',
      mapping.deletes && 'Files that you delete here are deleted there.',
    ];
    const question = "Allow this deployment of the workspace's settings?";
    const options = { modal: true, detail: detail.filter(Boolean).join('\n') };
    if (!(await vscode.window.showWarningMessage(question, options, 'Allow'))) return false;
    await this.add(mapping, identity);
    return true;
  }

  /** The mapping may be that of a folder which is yet to be opened. */
  async add(mapping: Mapping, shown?: DeviceIdentity): Promise<void> {
    const hash = hashOf(await canonicalPath(this.services.devices, mapping.from), mapping);
    const device = await this.services.devices.deviceOf(mapping.to);
    await this.bind(hash, shown ?? device.connector.identity);
    await this.services.context.globalState.update(storageKey, [...new Set([...this.hashes, hash])]);
    // The first deployment may come days later, and after a switch.
    device
      .session()
      .then(() => this.switchSince(mapping))
      .catch(ignore);
  }

  private bind(hash: string, identity: DeviceIdentity | undefined): Thenable<void> {
    return this.services.context.globalState.update(devicesKey, { ...this.identities, [hash]: identity });
  }

  private get identities(): Partial<Record<string, DeviceIdentity>> {
    return this.services.context.globalState.get(devicesKey, {});
  }

  private get hashes(): string[] {
    return this.services.context.globalState.get<string[]>(storageKey, []);
  }

  /** The source counts with its links resolved, since a repository can hold a link to any folder. */
  private async hashOf(mapping: Mapping): Promise<string> {
    requireTrust();
    const { from, fromUri } = mapping;
    const { devices } = this.services;
    const folder = vscode.workspace.getWorkspaceFolder(fromUri);
    const source = await canonicalPath(devices, from);
    const top = folder && (await canonicalPath(devices, endIn(this.services, folder.uri)));
    if (!top || !(source.equals(top) || source.isChildOf(top))) throw outsideError().during('deploy', from);
    return hashOf(source, mapping);
  }
}

function hashOf(source: FilePath, { to, thenRun }: Mapping): string {
  return createHash('sha256')
    .update(JSON.stringify([source.toString(), to.toString(), thenRun ?? '']))
    .digest('hex');
}

function fieldsOf(entry: unknown): Partial<Record<string, unknown>> {
  if (typeof entry !== 'object' || entry === null)
    throw new FileError('invalid', 'It must be an object with a "to"');
  return entry;
}

function withoutFinalSlash(path: FilePath): FilePath {
  return path.endsWith('/') && !path.isRootPath() ? path.cleanPath() : path;
}

function outsideError(): FileError {
  return new FileError('invalid', '"from" must be a folder inside the workspace');
}
