package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.net.Inet4Address;

/**
 * A frame of ARP for IPv4 and MAC addresses. Its accessors read the content, so call them before the release; what
 * they return may be kept.
 *
 * <pre>{@code
 * if (arp.operation() == ArpPacket.REQUEST && arp.targetIp().equals(ourAddress)) {
 *     ctx.writeAndFlush(arp.reply(ourMac));
 * }
 * }</pre>
 */
public final class ArpPacket extends EthernetFrame {
    /** The operation that asks for an address. */
    public static final int REQUEST = 1;

    /** The operation that answers. */
    public static final int REPLY = 2;

    private static final int HARDWARE_ETHERNET = 1;
    private static final int HARDWARE_IEEE_802 = 6;
    private static final int IP_LENGTH = 4;

    private static final int HARDWARE_TYPE = 0;
    private static final int PROTOCOL_TYPE = 2;
    private static final int HARDWARE_LENGTH = 4;
    private static final int PROTOCOL_LENGTH = 5;
    private static final int OPERATION = 6;
    private static final int SENDER_MAC = 8;
    private static final int SENDER_IP = 14;
    private static final int TARGET_MAC = 18;
    private static final int TARGET_IP = 24;
    private static final int LENGTH = 28;

    private ArpPacket(EthernetFrame frame, ByteBuf content) {
        super(frame, content);
    }

    /**
     * Returns a packet to send, with every field given.
     *
     * @throws IllegalArgumentException unless the header's type is {@link EtherType#ARP} and the operation has 16 bits
     */
    public static ArpPacket of(
            EthernetHeader header,
            int operation,
            MacAddress senderMac,
            Inet4Address senderIp,
            MacAddress targetMac,
            Inet4Address targetIp) {
        Fields.checkEtherType(header.etherType(), EtherType.ARP);
        Fields.checkRange("operation", operation, 0, 0xffff);
        ByteBuf content = Unpooled.buffer(LENGTH)
                .writeShort(HARDWARE_ETHERNET)
                .writeShort(EtherType.IPV4)
                .writeByte(MacAddress.LENGTH)
                .writeByte(IP_LENGTH)
                .writeShort(operation);
        senderMac.writeTo(content).writeBytes(senderIp.getAddress());
        targetMac.writeTo(content).writeBytes(targetIp.getAddress());
        return new ArpPacket(new EthernetFrame(header, content), content);
    }

    /** Returns an untagged broadcast that asks who has the target address. */
    public static ArpPacket request(MacAddress senderMac, Inet4Address senderIp, Inet4Address targetIp) {
        EthernetHeader header = new EthernetHeader(MacAddress.BROADCAST, senderMac, EtherType.ARP);
        return of(header, REQUEST, senderMac, senderIp, MacAddress.ZERO, targetIp);
    }

    /**
     * Returns a view of an ARP frame, without its padding. The two share one reference count, so release either.
     *
     * <p>The content is the packet's 28 bytes. Its address lengths must be 6 and 4.
     *
     * @throws MalformedFrameException if the packet is incomplete, or is not about IPv4 and MAC addresses
     * @throws IllegalArgumentException unless the frame's type is {@link EtherType#ARP}
     */
    public static ArpPacket decode(EthernetFrame frame) {
        Fields.checkEtherType(frame.etherType(), EtherType.ARP);
        ByteBuf bytes = frame.content();
        int start = bytes.readerIndex();
        if (isForOtherAddresses(bytes)) {
            throw new MalformedFrameException("ARP for hardware type " + bytes.getUnsignedShort(start + HARDWARE_TYPE)
                    + " and protocol " + EtherType.toString(bytes.getUnsignedShort(start + PROTOCOL_TYPE))
                    + " is not supported");
        }
        Fields.requireBytes("ARP packet", LENGTH, bytes.readableBytes());
        int macLength = bytes.getUnsignedByte(start + HARDWARE_LENGTH);
        int ipLength = bytes.getUnsignedByte(start + PROTOCOL_LENGTH);
        if (macLength != MacAddress.LENGTH || ipLength != IP_LENGTH) {
            throw new MalformedFrameException(
                    "ARP address lengths are " + macLength + " and " + ipLength + ", not 6 and 4");
        }
        return new ArpPacket(frame, bytes.slice(start, LENGTH));
    }

    static boolean isForOtherAddresses(ByteBuf bytes) {
        if (bytes.readableBytes() < SENDER_MAC) {
            return false;
        }
        int hardware = bytes.getUnsignedShort(bytes.readerIndex() + HARDWARE_TYPE);
        return (hardware != HARDWARE_ETHERNET && hardware != HARDWARE_IEEE_802)
                || bytes.getUnsignedShort(bytes.readerIndex() + PROTOCOL_TYPE) != EtherType.IPV4;
    }

    /** Returns a new packet that tells the sender, on the same VLAN, that the target address is at the given one. */
    public ArpPacket reply(MacAddress mac) {
        MacAddress askerMac = senderMac();
        Inet4Address askerIp = senderIp();
        Inet4Address wantedIp = targetIp();
        EthernetHeader header = new EthernetHeader(askerMac, mac, header().vlanTags(), EtherType.ARP);
        return of(header, REPLY, mac, wantedIp, askerMac, askerIp);
    }

    /** Returns {@link #REQUEST}, {@link #REPLY}, or any other code as it is. */
    public int operation() {
        return content().getUnsignedShort(OPERATION);
    }

    /** Returns the sender's MAC address, which need not be the frame's source. */
    public MacAddress senderMac() {
        return MacAddress.get(content(), SENDER_MAC);
    }

    /** Returns the sender's IP address, which is 0.0.0.0 in a probe. */
    public Inet4Address senderIp() {
        return (Inet4Address) Fields.inetAddress(content(), SENDER_IP, IP_LENGTH);
    }

    /** Returns the target's MAC address, which means nothing in a request. */
    public MacAddress targetMac() {
        return MacAddress.get(content(), TARGET_MAC);
    }

    /** Returns the target's IP address. */
    public Inet4Address targetIp() {
        return (Inet4Address) Fields.inetAddress(content(), TARGET_IP, IP_LENGTH);
    }

    @Override
    public ArpPacket replace(ByteBuf content) {
        return decode(super.replace(content));
    }

    @Override
    String describeContent() {
        String sender = senderIp().getHostAddress();
        String target = targetIp().getHostAddress();
        return switch (operation()) {
            case REQUEST -> "ARP " + sender + " asks for " + target;
            case REPLY -> "ARP " + sender + " is at " + senderMac();
            default -> "ARP operation " + operation() + " from " + sender + " to " + target;
        };
    }
}
