// This file reads the answer of scripts/probe.sh. A device's tools may be old or wrong, so the probe tests what they
// really do. A shell that fails is not used, and a tool that fails is replaced by a slower one.
import { FileError } from '../../base/file-error';
import { decodeName } from '../../path/name-bytes';
import { script, type Script } from '../../scripts/script';
import type { Account } from '../file-engine';
import { parseView, type View } from './view';

const essential = ['cat', 'ls', 'mkdir', 'mv', 'rm'];

export const loginScriptAdvice =
  'If a login script such as .bashrc starts another shell, have it do so only in a terminal';

/** `fallbacks` holds what is done more slowly, or with less proof, on a device that lacks one of these. */
const fallbacks = {
  seek: 'dd does not seek, so large files are read through tail',
  rawinput: 'dd cannot read an exact number of bytes, so uploads travel as text',
  stat: 'stat is missing or unfit, so folders are listed through ls',
  md5sum: 'md5sum is missing or wrong, so files are read back to be compared',
};

export interface Findings {
  readonly tools: ReadonlySet<string>;
  readonly account: Account;
  readonly umask: number;
  readonly view: View;
  /** How many more processes the device allows, if it has a limit. */
  readonly processRoom?: number;
}

export function parseFindings(output: Buffer): Findings {
  const fields = decodeName(output).split('\0');
  const [flaws = '', toolList = '', home = '', ids = '', umask = '', PATH, dataHome, view = '', room, end] =
    fields;
  if (flaws || end !== '') {
    const failed = flaws.replace(/^, /, '').slice(0, 100) || 'printf';
    throw new FileError('unsupported', `The device's shell fails a test of ${failed}. ${loginScriptAdvice}`);
  }
  const tools = new Set(toolList.match(/\w+/g));
  const missing = essential.filter((tool) => !tools.has(tool));
  if (missing.length > 0)
    throw new FileError('unsupported', `The device's shell lacks ${missing.join(', ')}`);
  const [uid, ...groups] = ids.match(/\d+/g)?.map(Number) ?? [];
  return {
    tools,
    view: parseView(view),
    processRoom: room ? Number(room) : undefined,
    umask: parseInt(umask, 8) || 0,
    account: {
      home: home.startsWith('/') ? home.replace(/(.)\/+$/, '$1') : '/',
      uid,
      groups: uid === undefined ? undefined : groups,
      environment: { PATH, XDG_DATA_HOME: dataHome || undefined },
    },
  };
}

/** For the log, `fallbacksInUse` says what the tests of the tools have ruled out. */
export function fallbacksInUse({ tools }: Findings): string[] {
  return Object.entries(fallbacks).flatMap(([tool, fallback]) => (tools.has(tool) ? [] : [fallback]));
}

/** The functions of scripts/bsd.sh that this device needs, each with the name of the tool that it stands in for. */
export function standInsFor(tools: ReadonlySet<string>): [tool: string, standIn: Script][] {
  const standIns: ReturnType<typeof standInsFor> = [];
  if (tools.has('bsdstat')) standIns.push(['stat', script('bsd_stat')]);
  if (tools.has('bsdmd5')) standIns.push(['md5sum', script('bsd_md5sum')]);
  return standIns;
}
