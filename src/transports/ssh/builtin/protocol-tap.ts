import type { Client } from 'ssh2';
import { ignore } from '../../../base/async';

/** `Handlers` holds the library's handlers of the messages that it does not pass on in full. */
interface Handlers {
  DISCONNECT(protocol: unknown, code: number, description: string): void;
  EXT_INFO(protocol: unknown, extensions: { name: string; algs?: string[] }[]): void;
  SERVICE_ACCEPT: (protocol: unknown, name: string) => void;
  USERAUTH_PK_OK: (protocol: unknown) => void;
  USERAUTH_FAILURE(protocol: unknown, methods: string[], isPartial: boolean): void;
  USERAUTH_INFO_REQUEST(protocol: unknown, name: string, instructions: string, prompts: unknown[]): void;
}

interface ClientInternals {
  /** One for each global request that awaits its reply, in order. */
  readonly _callbacks: (() => void)[];
  readonly _protocol: {
    readonly _handlers: Handlers;
    authPassword(user: string, password: string, newPassword: string): void;
    authPK(user: string, key: unknown, algorithm: unknown, sign?: unknown): void;
    ping(): void;
    service(name: string): void;
  };
}

export interface ProtocolListener {
  disconnected(description: string): void;
  /** The library keeps the server's reply to a key to itself. */
  refused(methods: readonly string[], isPartial: boolean): void;
  /** `instructed` receives a keyboard-interactive request with no prompts, which the library answers by itself. */
  instructed(text: string): void;
}

const rsaAlgorithms = ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'];

/** `tapProtocol` must be called right after `connect`. `keyAlgorithms` are those that the config accepts. */
export function tapProtocol(
  client: Client,
  keyAlgorithms: readonly string[],
  listener: ProtocolListener,
): void {
  const handlers = protocolOf(client)._handlers;
  const original = { ...handlers };
  handlers.DISCONNECT = (protocol, code, description) => {
    listener.disconnected(description);
    original.DISCONNECT(protocol, code, description);
  };
  handlers.USERAUTH_FAILURE = (protocol, methods, isPartial) => {
    listener.refused(methods, isPartial);
    original.USERAUTH_FAILURE(protocol, methods, isPartial);
  };
  handlers.USERAUTH_INFO_REQUEST = (protocol, name, instructions, prompts) => {
    if (prompts.length === 0) listener.instructed(`${name}\n${instructions}`);
    original.USERAUTH_INFO_REQUEST(protocol, name, instructions, prompts);
  };
  // The library would offer an RSA key once for each algorithm, and each refusal uses up a login attempt.
  handlers.EXT_INFO = (protocol, extensions) => {
    const oneForRsa = (offered: string[]): string[] =>
      keyAlgorithms.filter((name) => rsaAlgorithms.includes(name) && offered.includes(name)).slice(0, 1);
    original.EXT_INFO(
      protocol,
      extensions.map(({ name, algs }) => ({ name, algs: algs && oneForRsa(algs) })),
    );
  };
}

/**
 * `saveRoundTrips` starts the login without waiting for the server to accept the service, as Dropbear's client does.
 * Where `signsAtOnce` holds, it also signs with a key without first asking whether the server would take that.
 */
export function saveRoundTrips(client: Client, signsAtOnce: () => boolean): void {
  const protocol = protocolOf(client);
  const { SERVICE_ACCEPT, USERAUTH_PK_OK } = protocol._handlers;
  const [service, authPK] = [protocol.service.bind(protocol), protocol.authPK.bind(protocol)];
  protocol._handlers.SERVICE_ACCEPT = ignore;
  protocol.service = (name) => {
    service(name);
    SERVICE_ACCEPT(protocol, name);
  };
  protocol.authPK = (user, key, algorithm, sign) =>
    !sign && signsAtOnce() ? USERAUTH_PK_OK(protocol) : authPK(user, key, algorithm, sign);
}

/** The library's own way sends the old password only if that was in its configuration. */
export function sendNewPassword(client: Client, user: string, old: string, fresh: string): void {
  protocolOf(client).authPassword(user, old, fresh);
}

/** The library's own keepalives would run by another clock than the watchdog that waits for their replies. */
export function sendKeepalive(client: Client): void {
  (client as unknown as ClientInternals)._callbacks.push(ignore);
  protocolOf(client).ping();
}

function protocolOf(client: Client): ClientInternals['_protocol'] {
  return (client as unknown as ClientInternals)._protocol;
}
