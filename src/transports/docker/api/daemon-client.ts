import { Agent, type ClientRequest, type IncomingHttpHeaders } from 'node:http';
import { inspect } from 'node:util';
import type Docker from 'dockerode';
import type { DaemonAddress } from '../address/daemon-address';
import type { Route } from '../dialers/dialer';
import type { DaemonConnection } from './daemon-connection';

/** Node hands an agent each request through this method, which its types leave out. */
type RequestQueue = Agent & { addRequest(request: ClientRequest, options: unknown): void };

interface ClientOptions extends Pick<Route, 'proxyHeaders'> {
  readonly address: DaemonAddress;
  /** Of the API, such as `1.41`. */
  readonly version?: string;
  readonly onHeaders: (headers: IncomingHttpHeaders) => void;
}

/** A dockerode client for one request, which goes over `link` and nowhere else. */
export function clientOver(
  Client: typeof Docker,
  link: DaemonConnection,
  { address, version, proxyHeaders, onHeaders }: ClientOptions,
): Docker {
  const { authority, basePath } = address.kind === 'tcp' ? address : { authority: 'localhost', basePath: '' };
  const prefix = (proxyHeaders ? `http://${authority}` : '') + basePath + (version ? `/v${version}` : '');
  const options = {
    agent: agentOver(link, prefix, onHeaders),
    // Never dialled. Having one keeps VS Code's proxy support from replacing the agent.
    socketPath: 'engine',
    headers: {
      ...address.headers,
      ...proxyHeaders,
      // Otherwise the engine hangs up on an upload that it has answered, and the answer is lost in EPIPE.
      Connection: 'keep-alive',
      Host: authority,
    },
  };
  // Given DOCKER_HOST, the constructor would take an address from it and throw over missing TLS files.
  const { DOCKER_HOST } = process.env;
  delete process.env.DOCKER_HOST;
  try {
    return new Client(options);
  } finally {
    if (DOCKER_HOST !== undefined) process.env.DOCKER_HOST = DOCKER_HOST;
  }
}

function agentOver(link: DaemonConnection, pathPrefix: string, onHeaders: ClientOptions['onHeaders']): Agent {
  return Object.assign(new Agent(), {
    createConnection: () => link,
    addRequest(this: Agent, request: ClientRequest, options: unknown): void {
      request.path = pathPrefix + request.path;
      request.prependOnceListener('response', ({ headers }) => {
        // dockerode would follow a redirect to any host, and leave that request's errors uncaught.
        delete headers.location;
        onHeaders(headers);
      });
      (Agent.prototype as RequestQueue).addRequest.call(this, request, options);
    },
    // For a debug log that is off, dockerode formats all that the agent refers to, at each request.
    [inspect.custom]: () => 'Agent',
  });
}
