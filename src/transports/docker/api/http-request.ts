// This file sends one HTTP request over a connection that is already open. A Docker client library would dial by
// itself, follow redirects, and send a path only as UTF-8.
import { ClientRequest, type IncomingMessage } from 'node:http';
import type { Duplex, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';

export interface HttpRequest {
  readonly method: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'DELETE';
  /** The path includes its query, and is escaped. */
  readonly path: string;
  readonly json?: object;
  readonly tar?: Readable;
  /** After the response, the connection carries a program's input and output instead of HTTP. */
  readonly upgrades?: boolean;
}

/**
 * `sendRequest` resolves once the response's headers are there. The connection closes when its body has been read.
 */
export function sendRequest(
  connection: Duplex,
  { method, path, json, tar, upgrades }: HttpRequest,
  headers: Record<string, string>,
): Promise<IncomingMessage> {
  // VS Code's proxy support replaces http.request, and leaves this class alone.
  const request = new ClientRequest({
    createConnection: () => connection,
    method,
    path,
    headers: {
      ...headers,
      ...((json ?? tar) && { 'Content-Type': json ? 'application/json' : 'application/x-tar' }),
      // Without keep-alive the daemon hangs up on an upload that it has answered, and the answer is lost in EPIPE.
      ...(upgrades ? { Connection: 'Upgrade', Upgrade: 'tcp' } : { Connection: 'keep-alive' }),
    },
  });
  connection.once('free', () => connection.destroy());
  if (tar) tar.once('error', (error) => request.destroy(error)).pipe(request);
  else request.end(json && JSON.stringify(json));
  return new Promise((resolve, reject) => {
    request.on('error', reject);
    // A failure of the body is reported to its reader.
    request.once('response', (response) => resolve(response.on('error', () => {})));
    request.once('upgrade', (response, _connection, firstOutput) => {
      if (firstOutput.length > 0) connection.unshift(firstOutput);
      resolve(response);
    });
  });
}

/** `parseJson` gives undefined for a body that is not JSON. */
export function parseJson(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

/** The daemon gives the cause of an error in JSON, and a proxy in front of it as text. */
export async function causeIn(response: IncomingMessage): Promise<string> {
  const body = await text(response);
  const { message, error } = (parseJson(body) ?? {}) as Record<string, unknown>;
  const cause = [message, error].find((one) => typeof one === 'string') ?? body;
  return cause.trim() || `HTTP status ${response.statusCode}`;
}
