import type { ClientChannel } from 'ssh2';
import type { ConnectionScope } from '../connection-scope';

const windowBytes = 8 * 1024 * 1024;
const leastGrantBytes = windowBytes / 4;

interface ChannelInternals {
  readonly incoming: { window: number; readonly state: string };
  readonly outgoing: { readonly id: number; readonly state: string };
  readonly _client?: { readonly _protocol?: { channelWindowAdjust?(id: number, bytes: number): void } };
}

/**
 * The library lets the server send 2 MB and grants more only once half has come, which makes about 1 MB a round
 * trip. This grants more from the start. It keeps the library's count true, and grants nothing while nobody reads.
 */
export function keepWindowOpen(channel: ClientChannel, scope: ConnectionScope): void {
  const { incoming, outgoing, _client } = channel as unknown as ChannelInternals;
  const protocol = _client?._protocol;
  const topUp = (): void => {
    const grant = windowBytes - channel.readableLength - incoming.window;
    const isOpen = !scope.cause && incoming.state === 'open' && ['open', 'eof'].includes(outgoing.state);
    if (!isOpen || grant < leastGrantBytes || !protocol?.channelWindowAdjust) return;
    incoming.window += grant;
    protocol.channelWindowAdjust(outgoing.id, grant);
  };
  topUp();
  channel.on('data', topUp);
}
