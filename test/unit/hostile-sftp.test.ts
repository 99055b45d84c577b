import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { Duplex } from 'node:stream';
import { permanentSession } from '../../src/devices/handler';
import { SftpEngine } from '../../src/engines/sftp/sftp-engine';
import { encodePacket, PacketReader, Reply, Request, type Field } from '../../src/engines/sftp/wire';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { writeWhole } from '../../src/files/write-chunks';
import { readFile } from '../../src/files/read';
import { remove } from '../../src/files/remove';
import { FilePath } from '../../src/path/file-path';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { startProduct } from '../rig/product';

/** The type and fields of a reply, or raw bytes. Undefined leaves the request to the usual answers. */
type Answer = (type: number, request: PacketReader) => [number, ...Field[]] | Buffer | undefined;

const [folder, file, link] = [0o040755, 0o100644, 0o120777].map((mode): Field[] => [4, mode]);
const done: [number, ...Field[]] = [Reply.status, 0];
const end: [number, ...Field[]] = [Reply.status, 1];

/** A server that says what no real one would. */
function serverThat(answer: Answer, home = '/'): Duplex {
  const usual: Answer = (type, request) => {
    if (type === Request.realpath) return [Reply.name, 1, home, '', 0];
    if (type === Request.open || type === Request.opendir) return [Reply.handle, request.bytes()];
    if (type === Request.stat || type === Request.lstat)
      return [Reply.attrs, ...(/file$/.test(`${request.bytes()}`) ? file : folder)];
    return type === Request.close ? done : end;
  };
  let held = Buffer.of();
  const stream: Duplex = new Duplex({
    read() {},
    write(chunk: Buffer, _encoding, written) {
      held = Buffer.concat([held, chunk]);
      while (held.length >= 4 && held.length >= 4 + held.readUInt32BE()) {
        const packet = held.subarray(4, 4 + held.readUInt32BE());
        held = held.subarray(4 + packet.length);
        const [type, id, body] = [
          packet[0],
          packet.readUInt32BE(1),
          () => new PacketReader([packet.subarray(5)]),
        ];
        const reply =
          type === Request.init
            ? ([Reply.version] as [number])
            : (answer(type, body()) ?? usual(type, body())!);
        const bytes = Buffer.isBuffer(reply)
          ? reply
          : Buffer.concat(encodePacket(reply[0], [id, ...reply.slice(1)]));
        setImmediate(() => stream.push(bytes));
      }
      written();
    },
  });
  return stream;
}

describe('an SFTP server that misbehaves', () => {
  const remote = (path: string) => FilePath.fromParts('odd', 'host', path);
  let stop = async () => {};
  afterEach(() => stop());

  function devicesOn(answer: Answer, home?: string) {
    const product = startProduct({ limits: { maxFileBytes: 2 << 20 } });
    stop = product.stop;
    const start = () => SftpEngine.start(async () => serverThat(answer, home), { timeoutMs: () => 5000 });
    const connect = async () => permanentSession(await start());
    product.devices.register({
      scheme: 'odd',
      knownDevices: async () => [],
      canonicalHost: async (host) => host,
      connect,
    });
    return product.devices;
  }

  function listingOnce(...entries: [string, Field[]][]): Answer {
    let listed = false;
    return (type) => {
      if (type !== Request.readdir || listed) return undefined;
      listed = true;
      return [
        Reply.name,
        entries.length,
        ...entries.flatMap(([name, attributes]) => [name, '', ...attributes]),
      ];
    };
  }

  for (const name of ['../escaped-file', 'a/file', '/file', '', 'nul\0file']) {
    it(`cannot make a download write to ${JSON.stringify(name)}`, async () => {
      const downloads = new Cleanup().temporaryFolder('downloads');
      const copying = copy(
        devicesOn(listingOnce([name, file])),
        remote('/tree'),
        FilePath.fromString(`${downloads}/tree`),
        { overwrite: false },
      );
      assert.match((await rejectsWith(copying, 'protocol')).message, /impossible name/);
      assert.deepEqual(readdirSync(downloads), []);
    });
  }

  it('cannot lead a download out through a link and a folder of one name', async () => {
    const downloads = new Cleanup().temporaryFolder('downloads');
    const answers = [listingOnce(['..', folder], ['x', link], ['x', folder]), listingOnce(['file', file])];
    const devices = devicesOn((type, request) => {
      const isTwin = `${request.bytes()}`.endsWith('/x');
      return isTwin && type === Request.readlink
        ? [Reply.name, 1, '..', '', 0]
        : answers[isTwin ? 1 : 0](type, request);
    });
    await copy(devices, remote('/tree'), FilePath.fromString(`${downloads}/tree`), { overwrite: false });
    assert.deepEqual(treeOnDisk(downloads), { 'tree/': '', 'tree/x/': '', 'tree/x/file': '' });
  });

  const malformed: Record<string, ReturnType<Answer>> = {
    'announces a reply of 4 GB': Buffer.of(255, 255, 255, 255, 1),
    'answers a request that was not made': Buffer.concat(encodePacket(Reply.status, [999_999, 0])),
    'cuts a reply short': [Reply.data, 1000],
    'gives a reply of the wrong type': [Reply.handle, 'handle'],
    'sends more than was asked for': [Reply.data, Buffer.alloc(100_000)],
  };
  for (const [fault, reply] of Object.entries(malformed)) {
    it(`gives a clean error when it ${fault}`, async () => {
      await rejectsWith(
        readFile(
          devicesOn((type) => (type === Request.read ? reply : undefined)),
          remote('/file'),
        ),
        'protocol',
      );
    });
  }

  it('cannot fill the memory with an endless listing or file', async () => {
    const devices = devicesOn((type) => {
      if (type === Request.readdir) return [Reply.name, 1, 'name', Buffer.alloc(200_000), ...file];
      return type === Request.read ? [Reply.data, Buffer.alloc(4096)] : undefined;
    });
    await rejectsWith(readFile(devices, remote('/file')), 'tooLarge');
    assert.match((await rejectsWith(devices.entryList(remote('/')), 'protocol')).message, /too large/);
  });

  it('is read whole when it gives few bytes at a time', async () => {
    const content = Buffer.from('0123456789'.repeat(10_000));
    const devices = devicesOn((type, request) => {
      if (type === Request.lstat) return [Reply.attrs, 5, BigInt(content.length), 0o100644];
      if (type !== Request.read) return undefined;
      const [, offset, length] = [request.bytes(), request.uint64(), request.uint32()];
      return offset < content.length
        ? [Reply.data, content.subarray(offset, offset + Math.min(length, 5000))]
        : end;
    });
    assert.ok((await readFile(devices, remote('/file'))).data.equals(content));
  });

  it('is asked about a file only once it has written, since it may write on another thread', async () => {
    let size = 0n;
    const devices = devicesOn((type) => {
      if (type === Request.fstat) return [Reply.attrs, 1, size];
      if (type !== Request.write) return undefined;
      setImmediate(() => (size += 3n));
      return done;
    });
    const { size: reported } = await devices.mutate('save', remote('/file'), async ({ engine }) => {
      const handle = await engine.open('/file', { access: 'write' });
      const data = Buffer.from('new');
      return (await Promise.all([handle.write(0, data), handle.write(3, data), handle.info()]))[2];
    });
    assert.equal(reported, 6);
  });

  it('gets a large file through one handle, since it may take each for an upload of its own', async () => {
    let opens = 0;
    const devices = devicesOn((type) => {
      if (type === Request.open) opens++;
      return type === Request.write ? done : undefined;
    });
    await devices.mutate('save', remote('/file'), ({ engine }) =>
      writeWhole(engine, '/file', {}, Buffer.alloc(5 << 20), async () => undefined),
    );
    assert.equal(opens, 1);
  });

  it('deletes and moves a link and not its target, though it looks through links as ProFTPD does', async () => {
    const changes: string[] = [];
    const devices = devicesOn((type, request) => {
      const name = Object.entries(Request).find(([, number]) => number === type)![0];
      const path = `${request.bytes()}`;
      if (name === 'readlink')
        return path === '/link' ? [Reply.name, 1, '/target', '', 0] : [Reply.status, 4];
      if (name === 'lstat' && path === '/moved') return [Reply.status, 2];
      if (!['remove', 'rmdir', 'rename', 'symlink'].includes(name)) return undefined;
      if (path === '/' || path.includes('.devicefs-')) return [Reply.status, 4];
      changes.push(`${name} ${path}`);
      return done;
    });
    await remove(devices, remote('/link'), { recursive: true });
    await move(devices, remote('/link'), remote('/moved'), { overwrite: false });
    assert.deepEqual(changes, ['remove /link', 'symlink /target', 'remove /link']);
  });

  it("browses a Windows server's drives", async () => {
    const devices = devicesOn(listingOnce(['C:', folder], ['D:', folder]), '/C:/Users/u');
    assert.deepEqual(
      (await devices.entryList(remote('/'))).map(({ name }) => name),
      ['C:', 'D:'],
    );
    assert.equal((await devices.resolve(remote('notes'))).path, '/C:/Users/u/notes');
    assert.equal(
      await devices.read('open', remote('/C:'), async ({ engine }) => engine.caseSensitive),
      false,
    );
    assert.equal(remote('/C:/Users/u').nativePath(), 'C:\\Users\\u');
  });
});
