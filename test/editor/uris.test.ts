import assert from 'node:assert/strict';
import fc from 'fast-check';
import * as vscode from 'vscode';
import { Uris } from '../../src/editor/host/uris';
import { FilePath } from '../../src/path/file-path';
import { decodeName } from '../../src/path/name-bytes';

describe('a FilePath as a Uri', () => {
  it('comes back whole, also through the text that VS Code stores', () => {
    const byte = fc.oneof(fc.integer({ min: 1, max: 255 }), fc.constantFrom(...Buffer.from('%#?\\:. 2f')));
    const name = fc
      .array(byte, { minLength: 1 })
      .map((codes) => decodeName(Buffer.from(codes)))
      .filter((text) => !/\/|^\.\.?$/.test(text));
    const device = fc.constantFrom(
      ['ssh', 'me@host:2222'],
      ['ssh', '[::1]'],
      ['ssh', 'prod/web'],
      ['ssh', 'CORP\\Ann Lee$@devbox:a'],
      ['docker', 'team/image:1.0'],
      ['other', 'a%2fb'],
    );
    const uris = new Uris();
    uris.owned.add('ssh').add('docker');
    fc.assert(
      fc.property(device, fc.array(name), ([scheme, host], names) => {
        // VS Code lower-cases a first name that looks like a drive, so the names start one level down.
        const path = FilePath.fromParts(scheme, host, ['/top', ...names].join('/'));
        for (const uri of uris.allUris(path)) {
          assert.deepEqual(uris.toPath(vscode.Uri.parse(uri.toString())).toJSON(), path.toJSON());
        }
      }),
      { seed: 3, numRuns: 500 },
    );
  });
});
