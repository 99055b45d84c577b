import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Server, type Connection } from 'ssh2';
import type { Cleanup } from './cleanup';
import { generateKey } from './ssh-device';

export interface MockSshd {
  port: number;
  /** The host key, which also serves as a key for a client. */
  key: string;
}

/** An `ssh2` server on loopback, for what sshd does only through PAM, whose configuration is the machine's. */
export async function startMockSshd(cleanup: Cleanup, serve: (link: Connection) => void): Promise<MockSshd> {
  const key = await generateKey(join(cleanup.temporaryFolder('mock-sshd'), 'key'), 'ecdsa');
  const server = new Server({ hostKeys: [readFileSync(key)] }, (link) => serve(link.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanup.add(() => server.close());
  return { port: (server.address() as AddressInfo).port, key };
}

/** The messages that the library's server has no call for. */
export function protocolOf(link: Connection) {
  interface Protocol {
    _packetRW: {
      write: { allocStart: number; alloc(size: number): Buffer; finalize(packet: Buffer): Buffer };
    };
    exitStatus(channel: number, status: number): void;
    _cipher: { encrypt(packet: Buffer): void };
  }
  const protocol = (link as unknown as { _protocol: Protocol })._protocol;
  const text = (value: string) => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(Buffer.byteLength(value));
    return Buffer.concat([length, Buffer.from(value)]);
  };
  const send = (...parts: Buffer[]) => {
    const { write } = protocol._packetRW;
    const payload = Buffer.concat(parts);
    const packet = write.alloc(payload.length);
    payload.copy(packet, write.allocStart);
    protocol._cipher.encrypt(write.finalize(packet));
  };
  return {
    banner: (words: string) => send(Buffer.from([53]), text(words), text('')),
    /** The library's own call does nothing once the output has ended. */
    exitStatus: (channel: number, status: number) => protocol.exitStatus(channel, status),
    /** With the code "by application". */
    disconnect: (words: string) => send(Buffer.from([1, 0, 0, 0, 11]), text(words), text('')),
  };
}
