import { switchBetween, type DeviceIdentity } from '../base/device-identity';

export type ConnectionFailure =
  /** The name cannot be a device, or the configuration is broken. */
  | 'invalid'
  /** There is no route, no listener or no such container. It is worth trying again later. */
  | 'unreachable'
  /** What serves this kind of device is not running, and perhaps not installed. */
  | 'noDaemon'
  /** The host key is changed or revoked, or the configuration forbids an unknown one. */
  | 'hostKey'
  /** The address leads to another device than it did before in this window. */
  | 'otherDevice'
  /** The device accepted none of the credentials. */
  | 'login'
  /** The device runs nothing until the password has been changed in a terminal. */
  | 'passwordExpired'
  /** The user dismissed a prompt, declined a host key or disconnected. */
  | 'cancelled'
  /** The device is reached but will not start that stream. */
  | 'refused'
  | 'lost';

/** Its message names the cause and, where there is one, the next step. Callers add the device's name. */
export class ConnectionError extends Error {
  override readonly name = 'ConnectionError';
  /** For a lost connection, `hasAdvice` tells whether the message has a next step already. */
  readonly hasAdvice: boolean;

  constructor(
    readonly reason: ConnectionFailure,
    message: string,
    options?: ErrorOptions & { hasAdvice?: boolean },
  ) {
    super(message, options);
    this.hasAdvice = options?.hasAdvice ?? false;
  }
}

/** The refusal of a reconnect that has reached another device than the `pinned` one. */
export function otherDeviceError(
  pinned: DeviceIdentity | undefined,
  reached: DeviceIdentity | undefined,
): ConnectionError | undefined {
  const cause = switchBetween(pinned, reached);
  const advice = 'To work there instead, run "Device FS: Disconnect from Device".';
  return cause ? new ConnectionError('otherDevice', `${cause} ${advice}`) : undefined;
}

export function throwConnectingCancelled(): never {
  throw new ConnectionError('cancelled', 'Connecting was cancelled.');
}
