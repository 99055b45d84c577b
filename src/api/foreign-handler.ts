import { errorFromNode } from '../base/errno';
import { FileError, isFailureReason } from '../base/file-error';
import { withTimeout } from '../base/timeout';
import { timeoutOptionsOf, type DevicesContext, type Handler } from '../devices/handler';
import { ConnectionError } from '../transports/connection-error';
import { ForeignEngine, type Guard } from './foreign-engine';
import type { EngineProvider } from './published';

/** A scheme of one letter would be read as a drive, and `file` and `qtc` name no device. */
const schemeSyntax = /^(?!(file|qtc)$)[a-z][a-z\d+.-]+$/;

/** `foreignHandler` serves a scheme through another extension's engines. */
export function foreignHandler(scheme: string, provider: EngineProvider, context: DevicesContext): Handler {
  checkScheme(scheme);
  if (typeof provider?.hosts !== 'function' || typeof provider.connect !== 'function')
    throw new FileError('invalid', 'An engine provider needs the methods hosts and connect');

  const guard = guardOf(context);
  return {
    scheme,
    canonicalHost: async (host) => host,
    knownDevices: () => knownHosts(provider, guard),
    async connect(host) {
      let lose: (error: ConnectionError) => void;
      const closed = new Promise<ConnectionError>((resolve) => (lose = resolve));
      const watched: Guard = (call) =>
        guard(call).catch((error: FileError) => {
          if (error.reason === 'linkLost') lose(new ConnectionError('lost', error.explanation));
          throw error;
        });
      const engine = new ForeignEngine(scheme, await guard(() => provider.connect(host)), watched);
      return { engine, closed, close: () => engine.close() };
    },
  };
}

export function checkScheme(scheme: string): void {
  if (typeof scheme !== 'string' || !schemeSyntax.test(scheme))
    throw new FileError(
      'invalid',
      `${JSON.stringify(scheme)} cannot be a device scheme. Use a lower-case word`,
    );
}

export function guardOf(context: DevicesContext): Guard {
  return (call) =>
    withTimeout(timeoutOptionsOf(context), Promise.resolve().then(call)).catch((error: unknown) => {
      throw toFileError(error);
    });
}

export function knownHosts(
  provider: Pick<EngineProvider, 'hosts'>,
  guard: Guard,
): Promise<{ host: string }[]> {
  return guard(async () =>
    (await provider.hosts()).filter((host) => typeof host === 'string' && host).map((host) => ({ host })),
  );
}

function toFileError(error: unknown): FileError {
  if (error instanceof FileError) return error;
  const { reason, message } = (error ?? {}) as Record<string, unknown>;
  if (!isFailureReason(reason)) return errorFromNode(error);
  return new FileError(reason, typeof message === 'string' && message ? message : undefined);
}
