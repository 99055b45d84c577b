import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { FileError } from '../../src/base/file-error';
import { PacketSplitter } from '../../src/engines/sftp/packet-splitter';
import { encodePacket, PacketReader, Reply } from '../../src/engines/sftp/wire';
import { asPrintfLines, ReplyParser } from '../../src/engines/shell/protocol';
import {
  parseEntries,
  parseInfo,
  parseInfoAndContent,
  parseSubfolders,
} from '../../src/engines/shell/records';
import { Shell } from '../../src/engines/shell/shell';
import { decodeName } from '../../src/path/name-bytes';
import { findProgram } from '../rig/needs';
import { ownScript } from '../rig/own-script';

const seeded = { seed: 11, numRuns: 400 };
const bytes = (maxLength: number) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));
const cutSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

function chunked(whole: Buffer, sizes: number[]): Buffer[] {
  const chunks: Buffer[] = [];
  for (let at = 0; at < whole.length; at += chunks.at(-1)!.length) {
    chunks.push(whole.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

function survives(parse: () => unknown): void {
  try {
    parse();
  } catch (error) {
    assert.ok(error instanceof FileError && error.reason === 'protocol', error as Error);
  }
}

describe('the SFTP parser', () => {
  const greeting = Buffer.concat(encodePacket(Reply.version, [3]));

  it('finds the same packets however they are cut, after any text', () => {
    fc.assert(
      fc.property(fc.string(), fc.array(bytes(100)), cutSizes, (noise, bodies, sizes) => {
        const packets = [greeting, ...bodies.map((body) => Buffer.concat(encodePacket(Reply.data, [body])))];
        const splitter = new PacketSplitter();
        const found = chunked(Buffer.concat([Buffer.from(noise), ...packets]), sizes).flatMap((chunk) =>
          splitter.push(chunk),
        );
        assert.deepEqual(
          found.map((pieces) => Buffer.concat(pieces)),
          packets.map((packet) => packet.subarray(4)),
        );
      }),
      seeded,
    );
  });

  it('survives arbitrary bytes', () => {
    fc.assert(
      fc.property(bytes(200), cutSizes, (junk, sizes) => {
        const splitter = new PacketSplitter();
        survives(() => chunked(Buffer.concat([greeting, junk]), sizes).map((chunk) => splitter.push(chunk)));
        survives(() => new PacketReader(chunked(junk, sizes)).info());
        survives(() => new PacketReader(chunked(junk, sizes)).bytes());
        survives(() => new PacketReader(chunked(junk, sizes)).content());
      }),
      seeded,
    );
  });
});

describe("the shell's parsers", () => {
  const mark = '@0123456789abcdef';
  const nearMark = fc
    .array(
      fc.oneof(
        bytes(20),
        fc.nat(mark.length - 1).map((length) => Buffer.from(`${mark.slice(0, length)}`)),
      ),
    )
    .map((parts) => Buffer.concat(parts));

  it('find the same replies however they are cut', () => {
    const reply = fc.record({
      output: nearMark.filter((output) => !output.includes(mark)),
      status: fc.nat(255),
      errors: fc.string(),
    });
    fc.assert(
      fc.property(fc.string(), fc.array(reply), cutSizes, (noise, replies, sizes) => {
        const found: unknown[] = [];
        let output: Buffer[] = [];
        const parser = new ReplyParser(mark, {
          output: (part) => output.push(part),
          ended(status, errors) {
            found.push({ output: Buffer.concat(output), status, errors });
            output = [];
          },
        });
        const framed = replies.flatMap((one) => [
          one.output,
          Buffer.from(`${mark}${one.status} ${one.errors}${mark}`),
        ]);
        for (const chunk of chunked(Buffer.concat([Buffer.from(noise + mark), ...framed]), sizes))
          parser.push(chunk);
        assert.deepEqual(
          found,
          replies.map((one) => ({ ...one })),
        );
      }),
      seeded,
    );
  });

  it('survive arbitrary bytes, and never give a name that leaves its folder', () => {
    const pieces = [
      '/./',
      '/',
      '..',
      mark,
      'f',
      '=/.//',
      'e 81a4 1 0 0 1 1 1 0 0 2026-01-01 00:00:00',
      'E 1 -rw-r--r-- 1 0 0 1 Jan 1 00:00',
    ];
    const junk = fc
      .array(
        fc.oneof(
          bytes(6),
          fc.constantFrom(...pieces).map((piece) => Buffer.from(piece)),
        ),
      )
      .map((parts) => Buffer.concat(parts));
    fc.assert(
      fc.property(junk, cutSizes, (output, sizes) => {
        const parser = new ReplyParser(mark, { output() {}, ended() {} });
        survives(() => chunked(output, sizes).map((chunk) => parser.push(chunk)));
        for (const parse of [parseInfo, parseInfoAndContent, parseSubfolders]) survives(() => parse(output));
        survives(() => parseEntries(output).map(({ name }) => assert.doesNotMatch(name, /^\.{0,2}$|\/|\0/)));
      }),
      { ...seeded, numRuns: 3000 },
    );
  });
});

describe('quoting', () => {
  const echo = ownScript('echo_back', `printf '%s\\0' "$@"; cat`);
  const word = fc
    .array(fc.oneof(fc.integer({ min: 1, max: 255 }), fc.constantFrom(...Buffer.from(`'"\\$\`\n *`))))
    .map((codes) => Buffer.from(codes));

  for (const [program, ...args] of [['dash'], ['bash', '--posix'], ['busybox', 'sh']].filter(([name]) =>
    findProgram(name),
  )) {
    it(`gets any words and any input through ${program} unchanged`, async () => {
      const open = async () => {
        const { stdin, stdout } = spawn(program, args, {
          env: { PATH: process.env.PATH },
          stdio: ['pipe', 'pipe', 'ignore'],
        });
        return Duplex.from({ writable: stdin, readable: stdout });
      };
      const shell = await Shell.start(open, { timeoutMs: () => 20_000 });
      const roundTrips = fc.asyncProperty(
        fc.array(word, { minLength: 1 }),
        bytes(300),
        async (words, input) => {
          const output = await shell.mutate(echo, words.map(decodeName), { input });
          assert.deepEqual(output, Buffer.concat([...words.flatMap((one) => [one, Buffer.of(0)]), input]));
        },
      );
      await fc.assert(roundTrips, { ...seeded, numRuns: 150 }).finally(() => shell.channels.close());
    });

    it(`gets any text through the printf of ${program} unchanged`, () => {
      const awkward = fc.string({ unit: fc.constantFrom(...' -%\\\n\t\0"\'078acé'), maxLength: 12 });
      const texts = fc.sample(fc.oneof(awkward, fc.string({ maxLength: 3000 })), { ...seeded, numRuns: 500 });
      const input = Buffer.concat(texts.map((text) => asPrintfLines(Buffer.from(text))));
      const loop = 'while read -r line; do printf "$line"; done';
      assert.equal(execFileSync(program, [...args, '-c', loop], { input, encoding: 'utf8' }), texts.join(''));
    });
  }
});
