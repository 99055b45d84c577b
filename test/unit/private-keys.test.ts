import assert from 'node:assert/strict';
import { modeForContent } from '../../src/files/private-keys';

const block = (kind: string) =>
  `-----BEGIN ${kind}-----\r\n${'QUJD\r\n'.repeat(50)}-----END ${kind}-----\r\n`;

describe('the mode that content asks for', () => {
  it('is private for a key, in any encoding and after other blocks', () => {
    for (const text of [
      block('OPENSSH PRIVATE KEY'),
      block('PGP PRIVATE KEY BLOCK'),
      block('EC PARAMETERS') + block('EC PRIVATE KEY'),
      `Bag Attributes\n${block('CERTIFICATE')}${block('PRIVATE KEY')}`,
      'PuTTY-User-Key-File-3: ssh-ed25519',
    ])
      for (const data of [
        Buffer.from(text),
        Buffer.from(`\ufeff${text}`),
        Buffer.from(`\ufeff${text}`, 'utf16le'),
      ])
        assert.equal(modeForContent(data), 0o600, text);
  });

  it('is the default for what is public, or only quotes a key', () => {
    for (const text of [
      '',
      block('PUBLIC KEY'),
      block('CERTIFICATE'),
      `<?php $key = '\n${block('PRIVATE KEY')}';`,
    ])
      assert.equal(modeForContent(Buffer.from(text)), undefined, text);
  });
});
