import { mock } from 'node:test';
import { Channel } from '../../src/engines/channels/channel';
import { FrozenMounts } from '../../src/engines/shell/frozen-mounts';
import { HostConfig } from '../../src/transports/ssh/config/host-config';

/**
 * For a `describe` block that counts round trips, before its `useTarget`. While an answer is slow, the product sends
 * keepalives, opens another channel and looks for frozen mounts. On a busy machine all that would be counted.
 */
export function withoutStallHandling(): void {
  let mocks: { mock: { restore(): void } }[] = [];
  before(() => {
    mocks = [
      mock.getter(HostConfig.prototype, 'keepalive', () => ({ seconds: 3600, count: 3 })),
      mock.getter(Channel.prototype, 'waitingMs', () => 0),
      mock.method(FrozenMounts.prototype, 'check', async () => false),
    ];
  });
  after(() => mocks.forEach((one) => one.mock.restore()));
}
