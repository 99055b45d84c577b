import { isBug, type FileError } from './file-error';

/** A log must never be given a secret. Text from a device passes through `SentSecrets` before it gets here. */
export interface Log {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

/** The stacks of an expected failure show at the level Debug. Those of a bug always show. */
export function logFailure(log: Log, level: 'warn' | 'error', error: FileError, prefix = ''): void {
  log[level](prefix + error.message);
  log[isBug(error) ? 'error' : 'debug'](describeWithStacks(error));
}

function describeWithStacks(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const own = error.stack ?? error.message;
  return error.cause === undefined ? own : `${own}\nCaused by: ${describeWithStacks(error.cause)}`;
}
