import { codeOf, messageOf } from '../../../base/error-details';
import { ConnectionError } from '../../connection-error';
import { sentences } from '../../device-text';
import { localNetworkAdvice } from '../../local-network';
import type { DaemonAddress } from '../address/daemon-address';

/** The daemon was reached and answered with an HTTP error. */
export class DaemonRefusal extends ConnectionError {
  constructor(
    readonly status: number,
    readonly answer: string,
  ) {
    super('refused', `The Docker daemon answered: ${answer}`);
  }
}

export function isNotFound(error: unknown): boolean {
  return error instanceof DaemonRefusal && error.status === 404;
}

/** `explainDaemonFailure` turns whatever a socket or the HTTP client threw into a message with a next step. */
export function explainDaemonFailure(error: unknown, address: DaemonAddress): ConnectionError {
  if (error instanceof ConnectionError) return error;
  const code = codeOf(error) ?? '';
  const daemon = `the Docker daemon at ${address.label}`;
  if (code === 'ENOENT' || code === 'ECONNREFUSED') {
    const advice =
      'Start Docker or Podman, or choose another daemon with DOCKER_HOST or "docker context use".';
    return new ConnectionError('noDaemon', `No Docker daemon is running at ${address.label}. ${advice}`);
  }
  if (address.kind === 'socket' && (code === 'EACCES' || code === 'EPERM')) {
    const group = address.label.startsWith('npipe') ? 'docker-users' : 'docker';
    const advice = `Add your user to the "${group}" group and log in again, or use rootless Docker.`;
    return new ConnectionError('unreachable', `You have no permission to use ${daemon}. ${advice}`);
  }
  if (/CERT|SSL|TLS|SIGNATURE|EPROTO/.test(code)) {
    const advice = 'Check ca.pem, cert.pem and key.pem in DOCKER_CERT_PATH or in the Docker context.';
    return new ConnectionError('login', `TLS with ${daemon} failed (${code}). ${advice}`, { cause: error });
  }
  const advice = address.kind === 'ssh' ? `Check that "docker version" works on ${address.host}.` : '';
  const permission = code === 'EHOSTUNREACH' ? localNetworkAdvice() : '';
  const message = sentences(`The connection to ${daemon} failed: ${messageOf(error)}.`, advice, permission);
  return new ConnectionError('unreachable', message, { cause: error });
}
