export type QtKeys = { [key: string]: string | number | QtKeys };

/** A `devices.xml` as Qt Creator writes it. A device is a Linux one unless it says otherwise. */
export function qtDevicesXml(...devices: QtKeys[]): string {
  const escape = (text: string) =>
    text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  const values = (keys: QtKeys): string[] =>
    Object.entries(keys).flatMap(([key, value]) =>
      typeof value === 'object'
        ? [`<valuemap type="QVariantMap" key="${key}">`, ...values(value), '</valuemap>']
        : `<value type="${typeof value === 'number' ? 'int' : 'QString'}" key="${key}">${escape(String(value))}</value>`,
    );
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<!DOCTYPE QtCreatorDevices>',
    '<qtcreator><data><variable>DeviceManager</variable><valuemap type="QVariantMap">',
    '<valuelist type="QVariantList" key="DeviceList">',
    ...devices.flatMap((keys) => [
      '<valuemap type="QVariantMap">',
      ...values({ OsType: 'GenericLinuxOsType', ...keys }),
      '</valuemap>',
    ]),
    '</valuelist></valuemap></data></qtcreator>',
  ].join('\n');
}
