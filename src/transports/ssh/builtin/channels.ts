import type { Duplex } from 'node:stream';
import type { Client, ClientChannel } from 'ssh2';
import { ProgramStream } from '../../program-stream';
import type { ConnectionScope } from '../connection-scope';

/** `channelEnd` resolves once the channel is closed or the connection is gone. */
export function channelEnd(channel: ClientChannel, scope: ConnectionScope): Promise<void> {
  return scope.race(new Promise<void>((resolve) => channel.once('close', () => resolve()))).catch(() => {});
}

export function channelStream(channel: ClientChannel, scope: ConnectionScope, isTerminal = false): Duplex {
  const ended = channelEnd(channel, scope);
  const kill = (): void => {
    // Dropbear keeps a closed terminal's program running until the connection ends.
    if (isTerminal) channel.signal('HUP');
    channel.close();
  };
  return new ProgramStream({ stdin: channel, stdout: channel, ended, kill });
}

interface ClientInternals {
  readonly _chanMgr?: { readonly _channels?: Record<string, unknown> };
}

/**
 * When the server refuses a subsystem or a command, the library keeps the channel open and out of reach. It would
 * go on counting against `MaxSessions`. Such a channel is a session with no kind and no request pending.
 */
export function closeRefusedChannels(client: Client): void {
  for (const entry of Object.values((client as ClientInternals)._chanMgr?._channels ?? {})) {
    const channel = entry as Partial<ClientChannel & { _callbacks: unknown[] }> | undefined;
    if (channel?.type === 'session' && !channel.subtype && channel._callbacks?.length === 0)
      channel.close?.();
  }
}
