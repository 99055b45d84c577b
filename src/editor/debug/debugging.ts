import { posix } from 'node:path';
import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { startAdapter } from '../../debug/adapters';
import { findBuiltProgram, isCompiledSource, isOutdated } from '../../debug/built-program';
import { invalidField, parseConfiguration, textField, type Configuration } from '../../debug/configuration';
import { MissingDebugger, type DeviceSession } from '../../debug/device-session';
import type { Request } from '../../debug/messages';
import { Relay, type Adapter, type DebugSession } from '../../debug/relay';
import { exists } from '../../files/queries';
import type { FilePath } from '../../path/file-path';
import { deviceFolderOf, pathsOf, splitAddress, type DeviceFolder } from '../host/device-folder';
import { PathMapping } from '../host/path-mapping';
import type { ProgramServices } from '../host/program-services';
import { qtcUri } from '../host/uris';
import { activeUri, workspaceUris } from '../host/window-contents';
import { requireTrustedWorkspace } from '../host/workspace-trust';
import { connectNow } from '../widgets/choose-device';
import { reportMissingTool } from '../widgets/missing-tool';
import { pickPath } from '../widgets/path-picker';
import { Board } from './board';
import { deviceSources } from './sources';
import { DebugTerminals } from './terminal';
import { fillPathVariables, hidePathVariables, revealPathVariables } from './variables';

/** The fields of ours travel with a configuration through VS Code, as the text of URIs. */
interface Fields extends vscode.DebugConfiguration {
  /** The workspace folder that the variables refer to. */
  __home?: string;
  /** The file that was active at F5. A task that runs first may show another. */
  __file?: string;
  /** The resolved `folder`. */
  __folder?: string;
}

/** Turns a configuration of the type `devicefs` into a session, in the three steps that VS Code takes. */
export class Debugging {
  private readonly terminals: DebugTerminals;
  /** The programs that the user has picked for C and C++ files, by the file. */
  private readonly picked = new Map<string, FilePath>();

  constructor(private readonly services: ProgramServices) {
    this.terminals = new DebugTerminals(services.devices);
  }

  /** Comes before VS Code fills in its variables. Without a launch.json, the configuration is empty. */
  prepare(written: vscode.DebugConfiguration, owner: vscode.Uri | undefined): Fields {
    const file = activeUri();
    if (written.request)
      return { ...hidePathVariables(written), __home: owner?.toString(), __file: file?.toString() };
    const project = file && vscode.workspace.getWorkspaceFolder(file)?.uri;
    const isProject = project && (project.scheme === 'file' || this.isOnDevice(project));
    const home = isProject ? project : file && vscode.Uri.joinPath(file, '..');
    return {
      ...written,
      ...hidePathVariables({
        type: 'devicefs',
        request: 'launch',
        name: '${fileBasename}',
        program: '${file}',
      }),
      __home: home?.toString(),
      __file: file?.toString(),
    };
  }

  /** Comes after the variables, and before the `preLaunchTask`. With undefined, VS Code gives up without a word. */
  async resolve(prepared: Fields): Promise<Fields | undefined> {
    const { services } = this;
    try {
      const { folder: written, paths, mapping } = await this.placeOf(prepared);
      await this.requireTrusted(written, prepared);
      const warning = await services.awaitDeployments(written, false);
      if (warning) services.notices.warn(`${warning}.`);
      const folder = await this.asTyped(written);
      const fields = fillPathVariables<Fields>({ ...prepared, ...localFields(prepared, mapping) }, paths);
      const address = splitAddress(textField(fields, 'program') ?? '');
      if (address.root) fields.program = (await this.asTyped(folder.withNewPath(address.path))).path;
      const configuration = parseConfiguration(folder, fields);
      const { program, adapter, hasTerminal } = configuration;
      const board = await this.boardOf(configuration, fields);
      if (await board.usesGdbserver()) fields.gdbserver ??= true;
      // A local project's program is looked for after its build.
      const isBuiltHere = Boolean(fields.gdbserver) && board.project;
      if (program && !adapter && !isBuiltHere && isCompiledSource(program))
        fields.program = (await this.programBuiltFrom(folder, program)).path;
      return {
        // The Debug Console would hide the terminal, in which the program may be asking for input.
        ...(hasTerminal && !adapter && { internalConsoleOptions: 'neverOpen' }),
        ...fields,
        name: fields.name || (program?.fileName() ?? folder.host),
        __folder: qtcUri(folder).toString(),
      };
    } catch (error) {
      services.notices.show(error);
      return undefined;
    }
  }

  adapterFor({ configuration: fields }: { configuration: Fields }): vscode.DebugAdapterDescriptor {
    const { services } = this;
    const folder = services.uris.toPath(vscode.Uri.parse(fields.__folder ?? '', true));
    const messages = new vscode.EventEmitter<vscode.DebugProtocolMessage>();
    const showFailure = (failure: FileError): void =>
      failure instanceof MissingDebugger
        ? reportMissingTool(services, folder, failure.tool)
        : services.notices.show(failure);
    const relay = new Relay({ send: (message) => messages.fire(message), showFailure }, async (session) => {
      // Restart comes here without `resolve`.
      await this.requireTrusted(folder, fields);
      return this.start(session, parseConfiguration(folder, fields), fields);
    });
    return new vscode.DebugAdapterInlineImplementation({
      onDidSendMessage: messages.event,
      handleMessage: (message) => relay.receive(message as Request),
      dispose: () => relay.end(),
    });
  }

  private async start(session: DebugSession, configuration: Configuration, fields: Fields): Promise<Adapter> {
    const { services } = this;
    const { folder } = configuration;
    const mapping = new PathMapping(services, await services.deployedFolders(), folder);
    const like = splitAddress(textField(fields, 'folder') ?? '').root ?? uriOf(fields.__home);
    const device: DeviceSession = {
      devices: services.devices,
      configuration,
      session,
      sources: deviceSources(services, mapping, like),
      openTerminal: (command) => this.terminals.open(session, `${fields.name} (${folder.host})`, command),
    };
    return fields.gdbserver
      ? (await this.boardOf(configuration, fields)).start(device)
      : startAdapter(device);
  }

  private async boardOf(configuration: Configuration, { __home }: Fields): Promise<Board> {
    const { services } = this;
    const mapping = new PathMapping(services, await services.deployedFolders(), configuration.folder);
    return new Board(services, configuration, mapping, uriOf(__home));
  }

  /** Without a `folder`, it is the program's if that has an address, the workspace folder, or where that is deployed. */
  private async placeOf(fields: Fields): Promise<DeviceFolder> {
    const { services } = this;
    const deployed = await services.deployedFolders();
    const [owner, file] = [uriOf(fields.__home), uriOf(fields.__file)];
    const [written = '', program = ''] = ['folder', 'program'].map((name) =>
      revealPathVariables(textField(fields, name) ?? ''),
    );
    const folder = written || (splitAddress(program).root ? posix.dirname(program) : '');
    const at = (text: string, home?: vscode.Uri): DeviceFolder | undefined =>
      deviceFolderOf(services, deployed, text, home, file);
    const home = owner ?? workspaceUris().find((uri) => this.isOnDevice(uri)) ?? workspaceUris()[0];
    const place = at(folder, home);
    // A program that calls `startDebugging` need not have opened the folder.
    if (place)
      return owner || !splitAddress(folder).root ? place : (at(folder, qtcUri(place.folder)) ?? place);

    const targets = deployed.filter(
      ({ fromUri }) => home && `${String(fromUri)}/`.startsWith(`${String(home)}/`),
    );
    if (targets.length > 1) throw invalidField('"folder" must say which of the deployments is meant');
    const fallback =
      targets[0]?.to ?? (file && this.isOnDevice(file) && services.uris.toPath(file).parentDir());
    const there = fallback && at(folder, qtcUri(fallback));
    if (there) return there;
    throw invalidField('"folder" must name a folder on a device, such as ssh://pi/home/pi/app');
  }

  /** People type an address as it reads, and programs give it with percent escapes. */
  private async asTyped(path: FilePath): Promise<FilePath> {
    if (!/%[\da-f]{2}/i.test(path.path) || (await exists(this.services.devices, path))) return path;
    return path.withNewPath(vscode.Uri.parse(`file:${path.path.replace(/[?#]/g, encodeURIComponent)}`).path);
  }

  /** VS Code keeps a launch.json that it has read, also once the user has stopped trusting its device. */
  private async requireTrusted(folder: FilePath, { __home }: Fields): Promise<void> {
    const { services } = this;
    const { trust, devices, uris } = services;
    requireTrustedWorkspace();
    const home = uriOf(__home);
    for (const path of home && this.isOnDevice(home) ? [uris.toPath(home), folder] : [folder]) {
      await connectNow(services, path);
      if (!(await trust.trusts(path)))
        await trust.ask(await devices.deviceOf(path), true, 'Debugging needs a trusted device.');
      if (!(await trust.trusts(path)))
        throw new FileError('permission', `Nothing is debugged while ${path.host} is not trusted`);
    }
  }

  private async programBuiltFrom(folder: FilePath, source: FilePath): Promise<FilePath> {
    const { devices, notices } = this.services;
    const earlier = this.picked.get(source.toString());
    const program =
      (earlier && (await exists(devices, earlier))
        ? earlier
        : await findBuiltProgram(devices, folder, source)) ??
      (await pickPath(devices, {
        title: `Program Built from ${source.fileName()} with -g`,
        start: folder,
        wants: 'file',
        verb: 'Debug',
      }));
    if (!program) throw new FileError('cancelled');
    if (isCompiledSource(program))
      throw new FileError('invalid', `Build ${program.fileName()} with -g first, and pick the program`);
    this.picked.set(source.toString(), program);
    if (await isOutdated(devices, program, source))
      notices.warn(
        `${program.fileName()} is older than ${source.fileName()}. Build it again to debug your changes.`,
      );
    return program;
  }

  private isOnDevice(uri: vscode.Uri): boolean {
    const { uris } = this.services;
    return uris.isOurs(uri) && uris.toPath(uri).needsDevice();
  }
}

/**
 * In a local project, `program` and `gdb` are first read as paths of this computer. Only a part of the project may be
 * deployed, such as its build folder, and then `${workspaceFolder}` by itself has no path on the device.
 */
function localFields(fields: Fields, mapping: PathMapping): { program?: string; gdb?: string } {
  const home = uriOf(fields.__home);
  if (home?.scheme !== 'file') return {};
  const file = uriOf(fields.__file);
  const paths = pathsOf(home, ({ path }) => path, file);
  const local = (name: string): vscode.Uri | undefined => {
    const written = textField(fields, name) ?? '';
    const text = revealPathVariables(written);
    if (!/^\$\{(workspace|cwd)/.test(text) && !(text.startsWith('${file') && file?.scheme === 'file'))
      return undefined;
    const path = fillPathVariables(written, paths).replaceAll('\\', '/');
    return posix.isAbsolute(path) ? home.with({ path: posix.normalize(path) }) : undefined;
  };
  const [source, gdb] = [local('program'), fields.gdbserver === false ? undefined : local('gdb')];
  const program = source && (mapping.onDevice(source)?.path ?? (isCompiledSource(source) && source.fsPath));
  return { ...(program && { program }), ...(gdb && { gdb: gdb.fsPath }) };
}

function uriOf(text: string | undefined): vscode.Uri | undefined {
  return text ? vscode.Uri.parse(text) : undefined;
}
