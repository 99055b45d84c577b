import { SentSecrets } from '../../../base/sent-secrets';

/** The credentials among a request's headers. The error page of a proxy or a gateway often repeats the request. */
export function secretsIn(headers: Readonly<Record<string, string>>): SentSecrets {
  const secrets = new SentSecrets();
  for (const [name, value] of Object.entries(headers)) {
    if (!/auth|cookie|key|pass|secret|token/i.test(name)) continue;
    const token = value.replace(/^\w+ +/, '');
    secrets.add(token);
    secrets.add(encodeURIComponent(token));
    if (/^basic /i.test(value))
      secrets.add(
        Buffer.from(token, 'base64')
          .toString()
          .replace(/^[^:]*:/, ''),
      );
  }
  return secrets;
}
