import assert from 'node:assert/strict';
import fc from 'fast-check';
import { SentSecrets, withheldLine } from '../../src/base/sent-secrets';

function having(secret: string): SentSecrets {
  const secrets = new SentSecrets();
  secrets.add(secret);
  return secrets;
}

describe('a secret that was sent', () => {
  const echoes: [secret: string, line: string][] = [
    ['hunter2', 'su: hunter2: not found'],
    ['hunter2', 'xxhunter2xx'],
    ['hunter2', 'h u n t e r 2!'],
    ['hunter2', 'got hun\x1b[0mter\x002.'],
    ['hunter2', 'cut short: hunte'],
    ['two  words ', 'got "two words"'],
    ['a"b\\c', '{"password":"a\\"b\\\\c"}'],
    ['grün1', 'got gr\\303\\274n1.'],
    ['.*', 'got ".*" here'],
    ['pi', 'password=pi, refused'],
    ['e', 'e'],
  ];
  for (const [secret, line] of echoes)
    it(`withholds the line ${JSON.stringify(line)}, and no other`, () =>
      assert.equal(
        having(secret).conceal(`Hallo\r\n${line}\nLocked out`),
        `Hallo\r\n${withheldLine}\nLocked out`,
      ));

  it('leaves no piece, wherever line ends cut it', () => {
    const secret = 'Zq7#kW9$xv2';
    fc.assert(
      fc.property(fc.uniqueArray(fc.integer({ min: 1, max: secret.length - 1 })), (cuts) => {
        const cut = [...secret].map((letter, index) => (cuts.includes(index) ? `\r\n${letter}` : letter));
        const secrets = having(secret);
        for (const line of `refused ${cut.join('')} today`.split('\r\n'))
          assert.equal(secrets.conceal(line), withheldLine);
      }),
      { seed: 1 },
    );
  });

  it('changes no line that only holds the letters of a short one', () => {
    const line = 'Permission denied: the pipe has expired.';
    for (const secret of ['e', 'pi', 'den', '.', ' ', '']) assert.equal(having(secret).conceal(line), line);
  });

  it('is not given away by a familiar line that goes missing', () => {
    const secrets = new SentSecrets();
    const prompt = "pi@raspberrypi's password:";
    secrets.conceal(prompt);
    secrets.add('raspberry');
    assert.equal(secrets.conceal(prompt), prompt);
    const ownWords = /^\S+: Permission denied/;
    assert.equal(
      secrets.conceal('raspberrypi: Permission denied', ownWords),
      'raspberrypi: Permission denied',
    );
  });
});
