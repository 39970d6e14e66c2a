package io.packetmmap.internal.io;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.ring.TxRing;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * One written message as the frame that it will be: a flyweight that builds the link header and checks the length.
 * The kernel skips a bad frame in silence, so each rule of its own is checked here first.
 */
public final class OutboundFrame {

    private static final int ETHERNET_HEADER = 14;
    private static final int TAG = 4;
    private static final int PADDED_LENGTH = 60;

    private final SocketPlan plan;
    private final LinkWatcher link;
    private final TxRing ring;
    private final int linkHeader;
    private final int paddedLength;
    private final byte[] header = new byte[SocketPlan.MAX_BUILT_HEADER];
    private final ByteBuffer headerFields = ByteBuffer.wrap(header);
    private int headerLength;
    private @Nullable Offload offload;

    int length;

    // What the kernel needs to build the header in cooked mode; otherwise 0.
    int protocol;
    long mac;

    OutboundFrame(SocketPlan plan, LinkWatcher link, TxRing ring) {
        this.plan = plan;
        this.link = link;
        this.ring = ring;
        linkHeader = plan.linkType().equals(LinkType.ETHERNET) ? ETHERNET_HEADER : 0;
        boolean ethernet = plan.link().linkType().equals(LinkType.ETHERNET);
        paddedLength = plan.sending().pads() && ethernet ? PADDED_LENGTH - ETHERNET_HEADER + linkHeader : 0;
    }

    /** Netty shows a cancelled write as this buffer, and users write it to learn when the earlier ones are done. */
    @SuppressWarnings("ReferenceEquality")
    public static boolean isFlushMarker(Object message) {
        return message == Unpooled.EMPTY_BUFFER;
    }

    /** Takes up a message, and returns its payload. */
    ByteBuf describe(Object message) throws IOException {
        ByteBuf payload;
        headerLength = 0;
        if (message instanceof ByteBuf frame) {
            if (plan.cooked()) {
                throw new IOException("in cooked mode the kernel needs the addresses apart: write a LinkDatagram");
            }
            payload = frame;
        } else {
            LinkDatagram datagram = (LinkDatagram) message;
            payload = datagram.content();
            address(datagram.recipient(), datagram.sender(), payload.readableBytes());
        }
        length = headerLength + payload.readableBytes();
        offload = payload instanceof FrameBuf frame ? frame.offload() : null;
        if (offload != null && !plan.offloads()) {
            throw new IOException("the frame still needs " + offload + ". Set OFFLOADS on the channel that sends it");
        }
        return payload;
    }

    private void address(PacketAddress to, @Nullable PacketAddress from, int payloadLength) throws IOException {
        PacketAddress own = plan.address();
        MacAddress destination = to.mac();
        PacketAddress tag = to.vlanId() == PacketAddress.NO_VLAN ? own : to;
        boolean tagged = tag.vlanId() != PacketAddress.NO_VLAN;
        if (!to.interfaceName().equals(own.interfaceName())) {
            throw new IOException("cannot send to " + to + " from a channel that is bound to " + own);
        }
        if (to.etherType() < 0x600 && (to.etherType() != EtherType.LLC || payloadLength > 1500)) {
            throw new IOException("cannot send to " + to + ": it needs an EtherType, or LLC and at most 1500 bytes");
        }
        if (destination == null && plan.link().mac() != null) {
            throw new IOException("cannot send to " + to + ": it needs a MAC address");
        }
        if (linkHeader == 0) {
            if (tagged) {
                throw new IOException("cannot send to " + to + ": the kernel adds no VLAN tag in cooked mode");
            }
            protocol = to.etherType();
            mac = destination == null ? 0 : destination.toLong();
            return;
        }
        MacAddress source = from != null && from.mac() != null ? from.mac() : own.mac();
        putMac(headerFields.clear(), destination);
        putMac(headerFields, source != null ? source : link.mac());
        if (tagged) {
            headerFields.putShort((short) EtherType.VLAN).putShort((short) ((tag.vlanPriority() << 13) | tag.vlanId()));
        }
        headerFields.putShort((short) (to.etherType() == EtherType.LLC ? payloadLength : to.etherType()));
        headerLength = headerFields.position();
    }

    private static void putMac(ByteBuffer out, @Nullable MacAddress mac) {
        long bits = mac == null ? 0 : mac.toLong();
        out.putShort((short) (bits >>> 32)).putInt((int) bits);
    }

    /** Checks the length against the link and the slot, and pads it. */
    void check(ByteBuf payload) throws IOException {
        int least = Math.max(1, linkHeader);
        if (length < least) {
            throw new IOException(
                    "a frame of " + length + " bytes is too short: the least on " + link.name() + " is " + least);
        }
        length = paddedLength();
        int most = maxLength();
        if (length > most && !isSegmented()) {
            most += isTagged(payload) ? TAG : 0;
            if (length > most) {
                throw new IOException("a frame of " + length + " bytes is too long: the most on " + link.name() + " is "
                        + most + ", with its MTU of " + link.mtu());
            }
        }
        if (length > ring.maxFrameLength()) {
            throw new IOException("a frame of " + length + " bytes is too long: the most in a TX slot is "
                    + ring.maxFrameLength() + ". Slots are sized at bind, by the MTU or by TX_RING_GEOMETRY");
        }
    }

    /** Returns the length of the longest untagged frame. */
    int maxLength() {
        return link.mtu() + linkHeader;
    }

    int paddedLength() {
        return Math.max(length, paddedLength);
    }

    private boolean isTagged(ByteBuf payload) {
        return headerLength == 0
                ? linkHeader > 0 && payload.getUnsignedShort(payload.readerIndex() + 12) == EtherType.VLAN
                : headerLength == SocketPlan.MAX_BUILT_HEADER;
    }

    private boolean isSegmented() {
        return offload != null && offload.segmentType() != 0;
    }

    /** Only the kernel can tell whether the offload fits the frame. */
    boolean mayBeRefused() {
        return offload != null;
    }

    /** Returns false if the ring is full. */
    boolean stage(ByteBuf payload) {
        return ring.stage(header, headerLength, payload, length, offload);
    }
}
