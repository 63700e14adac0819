"""The XML that describes a stream, which LSL and XDF share."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from pbci.streams import Channel, StreamInfo


def parse_stream_xml(xml: str | bytes) -> StreamInfo:
    root = ElementTree.fromstring(xml)
    count = int(root.findtext("channel_count", "0"))
    channels = [
        Channel(*(node.findtext(key, "").strip() for key in ("label", "type", "unit")))
        for node in root.iterfind("desc/channels/channel")
    ][:count]
    return StreamInfo(
        name=root.findtext("name", ""),
        rate=float(root.findtext("nominal_srate", "0")),
        channels=(*channels, *[Channel("")] * (count - len(channels))),
        device=root.findtext("desc/pbci/device") or None,
        reference="average" if root.findtext("desc/pbci/reference") == "average" else "device",
        simulated=root.findtext("desc/pbci/simulated") == "true",
    )


def description_of(info: StreamInfo) -> Element:
    description = Element("desc")
    channels = SubElement(description, "channels")
    for channel in info.channels:
        fields = {"label": channel.label, "type": channel.role.upper(), "unit": channel.unit}
        add_fields(SubElement(channels, "channel"), fields)
    own = {
        "device": info.device or "",
        "reference": info.reference,
        "simulated": str(info.simulated).lower(),
    }
    add_fields(SubElement(description, "pbci"), own)
    return description


def add_fields(parent: Element, fields: dict[str, str]) -> Element:
    for tag, text in fields.items():
        SubElement(parent, tag).text = text
    return parent
