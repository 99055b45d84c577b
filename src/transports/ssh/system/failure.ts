import { ConnectionError, type ConnectionFailure } from '../../connection-error';
import { lastPart, plainLine, quoteDevice, sentences } from '../../device-text';
import { advice, adviceForDial, UnconfirmedHostKey } from '../errors';
import { changedKeyError } from '../trust/host-key-check';

/** Each cause has its next step. That of a failed dial depends on its text. */
const causes: [RegExp, ConnectionFailure, string?][] = [
  [/host key verification failed|REVOKED HOST KEY|host key .* revoked/i, 'hostKey', ''],
  [/Too many authentication failures/i, 'login', advice.attempts],
  [/Permission denied \(|No supported authentication/i, 'login', advice.login],
  [/Unable to negotiate|Bad configuration|Bad owner or permissions/i, 'invalid', 'Check the ssh config.'],
  [/connect to host|open failed|Could not resolve/i, 'unreachable'],
  [/exec: .*not found|command not found|spawn .* ENOENT/, 'unreachable', advice.proxyProgram],
  [/kex_exchange_identification|banner exchange/i, 'unreachable', advice.busy],
  [
    /Connection (closed|reset)|closed by remote host|Broken pipe|not responding|Received disconnect/i,
    'lost',
    advice.hungUp,
  ],
];

/** `repetition` matches lines that only repeat the one before, or that belong to an earlier prompt. */
const repetition =
  /^(Disconnected from |Permission denied, please try again|Connection closed by UNKNOWN|kex_exchange_identification: Connection closed)/;

/** The starts of OpenSSH's own lines that may spell the password by chance: as the account, the host or a plain word. */
export const sshOwnWords =
  /^(\S+@\S+: Permission denied \([a-z,-]*\)|Permission denied, please try again|(Received disconnect|Disconnected) from \S+ port \d+(:\d+: )?|Connection (closed by|reset by|to) \S+|Timeout, server \S+|WARNING: Your password has expired\.|Password change required but no TTY available\.)/;

/** `explainSshFailure` turns what ssh wrote to stderr into an error. `otherwise` stands in when it wrote nothing. */
export function explainSshFailure(lines: readonly string[], otherwise: string): ConnectionError {
  const text = lines.join('\n');
  const revoked = /^The .* is marked as revoked\./m.exec(text)?.[0];
  if (revoked) return new ConnectionError('hostKey', revoked);
  const name = /Host key for (\S+) has changed/.exec(text)?.[1];
  const [, file, line] = /Offending \S+ key in (.*):(\d+)/.exec(text) ?? [];
  if (name && file) {
    return changedKeyError(name, /SHA256:[\w+/]+/.exec(text)?.[0] ?? 'another', file, Number(line));
  }
  const cause = causes.find(([pattern]) => pattern.test(text));
  const [, reason = 'unreachable', nextStep = cause ? adviceForDial(text) : ''] = cause ?? [];
  const news = lines.filter((one) => !repetition.test(one));
  // The line that names the failure comes first. The others may be a banner, or a proxy's.
  const verdict = news.findLast((one) => cause?.[0].test(one));
  const others = news.filter((one) => one !== verdict);
  const parts = verdict
    ? [inWords(verdict), quoteDevice(others, 'ssh also printed')]
    : [asSentence(lastPart(plainLine(news.length > 0 ? news : lines)) || otherwise)];
  const message = sentences(...parts, nextStep);
  const isUnconfirmed = reason === 'hostKey' && !/revoked|changed|certificate/i.test(text);
  return isUnconfirmed
    ? new UnconfirmedHostKey(message)
    : new ConnectionError(reason, message, { hasAdvice: nextStep !== '' });
}

function inWords(line: string): string {
  const description = /^Received disconnect from .*? port \d+:\d+: ?(.*)/.exec(line)?.[1];
  if (description === undefined) return asSentence(plainLine([line]));
  return sentences('The device closed the connection.', quoteDevice([description]));
}

function asSentence(text: string): string {
  return text.replace(/[^.!?]$/, '$&.');
}
