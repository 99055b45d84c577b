import { ConnectionError, type ConnectionFailure } from '../../transport';
import { changedKeyError } from '../trust/host-key-check';

const causes: [RegExp, ConnectionFailure][] = [
  [/host key verification failed|REVOKED HOST KEY|host key .* revoked/i, 'hostKey'],
  [/Permission denied \(|Too many authentication failures|No supported authentication/i, 'login'],
  [/Unable to negotiate|Bad configuration|Bad owner or permissions/i, 'invalid'],
  [
    /kex_exchange_identification|banner exchange|connect to host|open failed|Could not resolve/i,
    'unreachable',
  ],
  [/Connection (closed|reset)|closed by remote host|Broken pipe|not responding|Received disconnect/i, 'lost'],
];

/** Turns what ssh wrote to stderr into an error. `otherwise` stands in when it wrote nothing. */
export function explainFailure(lines: readonly string[], otherwise: string): ConnectionError {
  const text = lines.join('\n');
  const revoked = /^The .* is marked as revoked\./m.exec(text)?.[0];
  if (revoked) return new ConnectionError('hostKey', revoked);
  const name = /Host key for (\S+) has changed/.exec(text)?.[1];
  const [, file, line] = /Offending \S+ key in (.*):(\d+)/.exec(text) ?? [];
  if (name && file) {
    return changedKeyError(name, /SHA256:[\w+/]+/.exec(text)?.[0] ?? 'another', file, Number(line));
  }
  const reason = causes.find(([pattern]) => pattern.test(text))?.[1] ?? 'unreachable';
  return new ConnectionError(reason, lines.slice(-4).join(' ') || otherwise);
}
