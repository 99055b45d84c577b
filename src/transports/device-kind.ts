import type { FilePath } from '../path/file-path';
import type { HostOptions, Transport, TransportContext } from './transport';

/**
 * All that the rest of the extension knows of one kind of device. It is read at activation, so it must stay small, and
 * leaves the transport to `load`. `kinds.ts` lists the kinds.
 */
export interface DeviceKind {
  readonly scheme: string;
  /** The heading in a list of devices, such as `SSH`. */
  readonly label: string;
  /** By the `variant` that its devices give. The first stands for the kind as a whole. */
  readonly variants: Readonly<Record<string, DeviceVariant>>;
  readonly address: AddressSyntax;
  /** Any host may be typed, so those that the user has connected to are remembered. */
  readonly remembersHosts?: boolean;
  /** For a transport without `onDidChangeDevices`: how often a visible list is read again. */
  readonly rereadListMs?: number;
  /** A login may give a terminal although it gives no files, as with an expired password. */
  readonly hasLoginTerminal?: boolean;
  /** Which other extension is likely to have taken the scheme. */
  readonly rival?: string;
  load(context: KindContext): Promise<Transport>;
}

/** A sort of device within a kind, such as an image. Each has a group in the Devices view. */
export interface DeviceVariant {
  readonly groupLabel: string;
  /** The id of a VS Code icon. */
  readonly icon: string;
  readonly startsCollapsed?: boolean;
  /** What it is known to lack without connecting. */
  readonly lacks?: readonly Capability[];
}

/** `write` is for changing and creating files, and `remove` for deleting, renaming and the trash. */
export type Capability = 'terminal' | 'write' | 'remove';

export interface AddressSyntax {
  /** How the Add Device prompt shows the form of an address. */
  readonly example: string;
  /** The keys of its own that an entry of `devicefs.devices` may have, each with the lower-case names that it goes by. */
  readonly entryKeys?: Readonly<Record<string, readonly string[]>>;
  /** Those of `entryKeys` that name the device in place of `host`. */
  readonly hostKeys?: readonly string[];
  /** Checks an entry, and throws with the cause. */
  parseEntry(host: string, entry: Readonly<Partial<Record<string, string>>>): ParsedEntry;
  /** For forms other than `scheme://host/path`. Undefined if the text is not of this kind. */
  parseTyped?(text: string): FilePath | undefined;
  /** Why a URI with this host must not be used at all. */
  refusal?(host: string): string | undefined;
  /** As the kind's own copy command names the file. */
  copyCommandForm?(path: FilePath): string;
}

export interface ParsedEntry {
  readonly host: string;
  readonly variant: string;
  readonly options?: HostOptions;
}

export interface KindContext extends TransportContext {
  /** What the user's settings say of one of this kind's hosts. */
  hostOptions(host: string): Promise<HostOptions | undefined>;
  /** For a kind that reaches its devices through another. */
  transportOf(scheme: string): Transport;
}
