import type { Duplex } from 'node:stream';
import { promisify } from 'node:util';
import type { BaseAgent } from 'ssh2';
import { clock } from '../../../base/clock';
import { wireStrings } from '../wire-format';

const requestIdentities = Buffer.from([0, 0, 0, 1, 11]);
const identitiesAnswer = 12;

/**
 * `listAgentKeys` resolves to the agent's public keys. The library's own list leaves out certificates and security
 * keys without a word.
 */
export async function listAgentKeys(agent: BaseAgent, timeoutMs: number): Promise<Buffer[]> {
  if (!agent.getStream) return [];
  const stream = (await promisify(agent.getStream.bind(agent))()) as Duplex;
  const timer = clock.setTimeout(() => stream.destroy(new Error('The agent did not answer.')), timeoutMs);
  try {
    stream.write(requestIdentities);
    let received = Buffer.alloc(0);
    for await (const chunk of stream) {
      received = Buffer.concat([received, chunk as Buffer]);
      const [reply] = wireStrings(received);
      if (!reply) continue;
      // After the type and a count, keys alternate with their comments.
      return reply[0] === identitiesAnswer ? [...wireStrings(reply, 5)].filter((_, at) => at % 2 === 0) : [];
    }
    return [];
  } finally {
    clock.clearTimeout(timer);
  }
}
