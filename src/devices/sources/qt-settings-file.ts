/** `QtRecord` is the keys of one map in a Qt Creator settings file. A key of an inner map is `Outer/Inner`. */
export type QtRecord = ReadonlyMap<string, string>;

interface Element {
  readonly '@_key'?: string;
  readonly '#text'?: string;
  readonly qtcreator?: Element[];
  readonly data?: Element[];
  readonly value?: Element[];
  readonly valuemap?: Element[];
  readonly valuelist?: Element[];
}

/**
 * `parseDeviceRecords` resolves to the records of a `devices.xml`. No message quotes the file, since old ones hold
 * passwords.
 */
export async function parseDeviceRecords(bytes: Buffer): Promise<QtRecord[]> {
  const text = (await decodeXml(bytes)).trim();
  if (!text) return [];
  const { XMLParser, XMLValidator } = await import('fast-xml-parser');
  const verdict = XMLValidator.validate(text);
  if (verdict !== true) throw new Error(`It is not well-formed XML, at line ${verdict.err.line}.`);
  const parser = new XMLParser({
    ignoreAttributes: false,
    parseTagValue: false,
    alwaysCreateTextNode: true,
    htmlEntities: true,
    removeNSPrefix: true,
    isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
  });
  const lists = ((parser.parse(text) as Element).qtcreator ?? [])
    .flatMap(({ data = [] }) => data)
    .flatMap(({ valuemap = [] }) => valuemap)
    .flatMap(({ valuelist = [] }) => valuelist)
    .filter((list) => list['@_key'] === 'DeviceList');
  if (lists.length === 0) throw new Error("It is not Qt Creator's list of devices.");
  return lists.flatMap(({ valuemap = [] }) => valuemap).map((map) => new Map(pairsOf(map)));
}

function pairsOf({ value = [], valuemap = [] }: Element, prefix = ''): [string, string][] {
  return [
    ...value.map((one): [string, string] => [prefix + (one['@_key'] ?? ''), one['#text']?.trim() ?? '']),
    ...valuemap.flatMap((inner) => pairsOf(inner, `${prefix}${inner['@_key'] ?? ''}/`)),
  ];
}

/** Qt Creator writes UTF-8, but the file may have been saved again by an editor. */
async function decodeXml(bytes: Buffer): Promise<string> {
  const { getEncoding } = await import('encoding-sniffer/sniffer');
  const encoding = getEncoding(bytes, { defaultEncoding: 'utf-8' });
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`It cannot be read as ${encoding}. Save it as UTF-8.`);
  }
}
