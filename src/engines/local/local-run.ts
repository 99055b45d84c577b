import { spawn } from 'node:child_process';
import { stat } from 'node:fs/promises';
import { ignore } from '../../base/async';
import { errorFromNode } from '../../base/errno';
import { codeOf } from '../../base/error-details';
import { FileError } from '../../base/file-error';
import { endWithChildren, ownGroup, statusOfSignal } from '../../base/processes';
import type { Program } from '../optional/run';
import { native } from './node-fs';

const exitCodeOfError: Partial<Record<string, number>> = { ENOENT: 127, EACCES: 126 };

export async function runLocally({
  folder,
  argv,
  env,
  input,
  signal,
  onStdout,
  onStderr,
}: Program): Promise<number> {
  const [program = '', ...args] = argv;
  // Node reports a missing folder as it does a missing program.
  if (!(await native(stat(folder))).isDirectory()) throw new FileError('notADirectory');
  if (signal.aborted) throw new FileError('cancelled');
  const child = spawn(program, args, { cwd: folder, env: { ...process.env, ...env }, ...ownGroup() });
  const cancel = (): void => endWithChildren(child);
  signal.addEventListener('abort', cancel);
  child.stdout.on('data', onStdout);
  child.stderr.on('data', onStderr);
  child.stdin.on('error', ignore).end(input);
  return new Promise<number>((resolve, reject) => {
    child.on('error', (error) => {
      const exitCode = exitCodeOfError[codeOf(error) ?? ''];
      if (exitCode === undefined) return reject(errorFromNode(error));
      onStderr(Buffer.from(`${program}: ${errorFromNode(error).explanation}\n`));
      resolve(exitCode);
    });
    child.on('close', (code, name) =>
      signal.aborted ? reject(new FileError('cancelled')) : resolve(code ?? statusOfSignal(name)),
    );
  }).finally(() => signal.removeEventListener('abort', cancel));
}
