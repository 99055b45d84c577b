import assert from 'node:assert/strict';
import fc from 'fast-check';
import { decodeName, encodeName } from '../../src/path/name-bytes';

const options = { seed: 11, numRuns: 1000 };
const escapes = fc.integer({ min: 0xef7f, max: 0xf000 }).map((code) => String.fromCharCode(code));
const characters = fc.oneof(fc.string({ unit: 'binary', maxLength: 2 }), escapes);
const pieces = fc.oneof(
  fc.uint8Array({ maxLength: 3 }),
  characters.map((text) => Buffer.from(text)),
  characters.map((text) => Buffer.from(text).subarray(0, -1)),
);
const names = fc.array(pieces).map((parts) => Buffer.concat(parts));

describe('names as bytes', () => {
  it('brings any bytes back, also by way of a URL', () => {
    const property = fc.property(names, (bytes) => {
      assert.deepEqual(encodeName(decodeURIComponent(encodeURIComponent(decodeName(bytes)))), bytes);
    });
    fc.assert(property, options);
  });

  it('maps a path as it maps its names', () => {
    const property = fc.property(names, names, (folder, name) => {
      const path = Buffer.concat([folder, Buffer.from('/'), name]);
      assert.equal(decodeName(path), `${decodeName(folder)}/${decodeName(name)}`);
    });
    fc.assert(property, options);
  });

  it('leaves UTF-8 alone, also beside a stray byte', () => {
    for (const text of ['', 'plain', '\ufeffmarked', 'grün 日本 🙂', '\ufffd', '\ue000']) {
      assert.equal(decodeName(Buffer.from(text)), text);
      assert.equal(decodeName(Buffer.from([0xff, ...Buffer.from(text)])), `\uefff${text}`);
    }
  });

  it('keeps a stray byte apart from a name that holds its stand-in', () => {
    const stray = decodeName(Buffer.of(0xe4));
    assert.notEqual(decodeName(Buffer.from(stray)), stray);
  });

  it('escapes overlong forms and encoded surrogates', () => {
    assert.equal(decodeName(Uint8Array.of(0xc0, 0xaf)), '\uefc0\uefaf');
    assert.equal(decodeName(Uint8Array.of(0x41, 0xed, 0xa0, 0x80).subarray(1)), '\uefed\uefa0\uef80');
  });
});
