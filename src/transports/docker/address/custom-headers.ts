import { validateHeaderName, validateHeaderValue } from 'node:http';
import { parse as parseCsv } from 'csv-parse/sync';
import { ConnectionError } from '../../connection-error';

/** As in the docker CLI, DOCKER_CUSTOM_HEADERS replaces all the `HttpHeaders` of config.json. */
export function customHeaders(variable: string | undefined, configured: unknown): Record<string, string> {
  try {
    const pairs = variable ? pairsIn(variable) : Object.entries(configured ?? {});
    return Object.fromEntries(pairs.map(([name, value]) => checked(name, value)));
  } catch {
    // The cause would quote a value, which may be a secret.
    throw new ConnectionError(
      'invalid',
      variable
        ? 'DOCKER_CUSTOM_HEADERS is not valid. Write it as name=value pairs with commas between them.'
        : "HttpHeaders in Docker's config.json holds something that is no HTTP header. Repair it.",
    );
  }
}

function pairsIn(variable: string): [string, string | undefined][] {
  const [fields = []] = parseCsv(variable, { to: 1 });
  return fields.map((field) => {
    const [, name = '', value] = /^([^=]*)=(.*)$/s.exec(field) ?? [];
    return [name.trim(), value];
  });
}

function checked(name: string, value: unknown): [string, string] {
  if (typeof value !== 'string') throw new TypeError('A header has no value.');
  // Node sends each character of a header as one byte.
  const bytes = Buffer.from(value).toString('latin1');
  validateHeaderName(name);
  validateHeaderValue(name, bytes);
  return [name.toLowerCase(), bytes];
}
