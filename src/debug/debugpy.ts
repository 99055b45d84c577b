import { posix } from 'node:path';
import type { FilePath } from '../path/file-path';
import { findProgram } from '../process/find-program';
import { spawn } from '../process/spawn';
import { commonArguments, requireProgram, terminalOnRequest, type DeviceSession } from './device-session';
import type { Adapter } from './relay';

const purpose = 'Debugging Python';
const debugpy = {
  purpose,
  lookedFor: [{ module: 'debugpy.adapter' }],
  packages: ['python3-debugpy (apt)', 'debugpy (pip)'],
};
const inVirtualEnvironment = /\/(\.venv|venv|env)\/bin\/python$/;

/**
 * This Python code runs a debugpy that is installed for another Python. The folder of that debugpy is the first
 * argument, after an optional -X option. Debian's debugpy imports the packages beside it. They are appended to
 * `sys.path`, since PYTHONPATH would put them before the virtual environment's own.
 */
const borrowDebugpy = [
  'import sys',
  'del sys.argv[: 3 if sys.argv[1] == "-X" else 1]',
  'sys.path[:] = filter(None, sys.path)',
  'import os, runpy',
  'sys.path.append(os.path.dirname(sys.argv[0]))',
  'runpy.run_path(sys.argv[0], run_name="__main__")',
].join('; ');

/**
 * This Python code runs debugpy's adapter with no port left open to the device's other users. Even on stdio the adapter
 * would listen for further clients, ask them for no token, and start any program for them. Its port for the debugged
 * program asks for a token that `ps` shows, so it is closed once the program has connected. debugpy itself closes the
 * third, for its launcher.
 *
 * The adapter keeps its log off stderr by replacing that before its imports, so this code does the same. An uncaught
 * error, as from a debugpy whose internals differ, still goes to the real stderr, and so into the user's message.
 */
const runAdapter = [
  'import os, runpy, sys, debugpy',
  'sys.stderr = open(os.devnull, "w")',
  'sys.excepthook = lambda kind, error, _: sys.__stderr__.write("%s: %s" % (kind.__name__, error))',
  'from debugpy.adapter import clients, servers',
  'clients.listener = None',
  'clients.serve = lambda host, port: (host, port)',
  'def authenticate_and_close(self, authenticate=servers.Connection.authenticate):',
  '    authenticate(self)',
  '    listener, servers.listener = servers.listener, None',
  '    if listener: listener.close()',
  'servers.Connection.authenticate = authenticate_and_close',
  'runpy.run_module("debugpy.adapter", run_name="__main__")',
].join('\n');

export async function startDebugpy(device: DeviceSession): Promise<Adapter> {
  const { devices, configuration, session, sources } = device;
  const { folder, env, fields, hasTerminal } = configuration;
  const { python, adapterPython } = await findPythons(device);
  const isBorrowed = posix.dirname(python) !== posix.dirname(adapterPython) && !fields.noDebug;
  const noBytecode = { PYTHONDONTWRITEBYTECODE: '1' };
  const pythonArgs = [
    fields.pythonArgs ?? [],
    isBorrowed ? ['-Xfrozen_modules=off', '-c', borrowDebugpy] : [],
  ].flat();
  // The adapter starts in /, since in the project's folder a file such as queue.py would shadow a module that it
  // imports.
  const process = await spawn(devices, folder.withNewPath('/'), [adapterPython, '-c', runAdapter], {
    env: noBytecode,
    signal: session.signal,
  });
  return {
    name: `debugpy on ${folder.host}`,
    process,
    sources,
    runInTerminal: terminalOnRequest(device),
    request: {
      command: 'launch',
      arguments: {
        ...commonArguments(configuration),
        python,
        pythonArgs,
        debugLauncherPython: adapterPython,
        env: { ...noBytecode, ...env },
        console: hasTerminal ? 'integratedTerminal' : 'internalConsole',
        // A debugged child process would wait for ever for a session of its own, which the relay does not start.
        subProcess: false,
      },
    },
  };
}

/** The program runs in the project's Python, also where only another one has debugpy. */
async function findPythons(device: DeviceSession): Promise<{ python: string; adapterPython: string }> {
  const { devices, configuration, session } = device;
  const { signal } = session;
  if (configuration.python) {
    const python = await requireProgram(device, { purpose, lookedFor: [configuration.python], packages: [] });
    const env = { PATH: `${posix.dirname(python)}:/usr/bin:/bin` };
    const beside = await findProgram(devices, configuration.folder, debugpy.lookedFor, { env, signal });
    return { python, adapterPython: beside?.path ?? (await requireProgram(device, debugpy)) };
  }
  const environment = await findVirtualEnvironment(device);
  const adapterPython = await requireProgram(device, debugpy, environment?.place);
  return { python: environment?.python ?? adapterPython, adapterPython };
}

/** The workspace folder may hold several projects, so a virtual environment beside the program is preferred. */
async function findVirtualEnvironment({
  devices,
  configuration: { folder, program },
  session: { signal },
}: DeviceSession): Promise<{ place: FilePath; python: string } | undefined> {
  const own = program?.parentDir();
  for (const place of own && !own.equals(folder) ? [own, folder] : [folder]) {
    const python = (await findProgram(devices, place, ['python'], { signal }))?.path;
    if (python && inVirtualEnvironment.test(python)) return { place, python };
  }
  return undefined;
}
