import type { Duplex } from 'node:stream';
import type { ClientChannel } from 'ssh2';
import type { Lifetime } from '../lifetime';
import { ProgramStream } from '../program-stream';

/** Resolves once the channel is closed or the link is gone. */
export function channelEnd(channel: ClientChannel, life: Lifetime): Promise<void> {
  return life.race(new Promise<void>((resolve) => channel.once('close', () => resolve()))).catch(() => {});
}

export function channelStream(channel: ClientChannel, life: Lifetime): Duplex {
  const ended = channelEnd(channel, life);
  return new ProgramStream({ stdin: channel, stdout: channel, ended, kill: () => channel.close() });
}
