import { createContext, Script } from 'node:vm';
import { FileError } from '../../base/file-error';

const limitMs = 1000;

let stoppable: { script: Script; context: { work?: () => unknown } } | undefined;

/** Only a script's timeout can stop a regular expression that is backtracking. */
export function withRegExpTimeout<T>(work: () => T, explanation: string): T {
  const { script, context } = (stoppable ??= { script: new Script('work()'), context: createContext({}) });
  context.work = work;
  try {
    return script.runInContext(context, { timeout: limitMs }) as T;
  } catch {
    throw new FileError('timeout', explanation);
  } finally {
    context.work = undefined;
  }
}
