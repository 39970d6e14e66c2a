package io.packetmmap.internal.io;

import io.netty.buffer.ByteBuf;
import io.netty.channel.AddressedEnvelope;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.ring.TxFrame;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.internal.write.FrameLimits;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * One part of a write as the frame that it will be: a flyweight that builds the link header and checks the length.
 * The kernel skips a bad frame in silence, so each rule of its own is checked here first.
 */
final class OutboundFrame {

    final TxFrame bytes = new TxFrame(DatagramHeader.MAX_LENGTH);

    private final SocketPlan plan;
    private final LinkWatcher link;
    private final DatagramHeader datagramHeader;
    private final FrameLimits limits;
    private final int linkHeader;
    private final int leastLength;
    private final int slotLength;
    private final boolean rawIp;

    // What the kernel cannot read from the frame itself; otherwise 0.
    int protocol;
    long mac;

    OutboundFrame(SocketPlan plan, LinkWatcher link, int slotLength) {
        this.plan = plan;
        this.link = link;
        this.slotLength = slotLength;
        datagramHeader =
                new DatagramHeader(plan.address(), link::hasName, plan.link().mac() != null, bytes.header);
        linkHeader = plan.linkType().equals(LinkType.ETHERNET) ? Ethernet.HEADER_LENGTH : 0;
        limits = new FrameLimits(linkHeader, plan.sending().vnetSize() > 0);
        rawIp = plan.linkType().isRawIp();
        boolean ethernet = plan.link().linkType().equals(LinkType.ETHERNET);
        leastLength =
                plan.sending().pads() && ethernet ? Ethernet.PADDED_LENGTH - Ethernet.HEADER_LENGTH + linkHeader : 0;
    }

    /** Returns whether a whole frame with no offload, and a length between the two plain ones, needs no description. */
    boolean takesFramesAsTheyAre() {
        return linkHeader > 0;
    }

    int leastPlainLength() {
        return Math.max(limits.least(), leastLength);
    }

    int mostPlainLength() {
        return (int) Math.min(maxLength(), slotLength);
    }

    /** Takes up a message, or the frame with that number in it. */
    void describe(Object message, int part) throws IOException {
        bytes.headerLength = 0;
        protocol = 0;
        mac = 0;
        if (message instanceof WriteRun run) {
            describeSingle(run.get(part));
        } else if (message instanceof FrameBatch batch) {
            describePart(batch, part);
        } else {
            describeSingle(message);
        }
        if (bytes.offload != null && !plan.offloads()) {
            throw new IOException(
                    "the frame still needs " + bytes.offload + ". Set OFFLOADS on the channel that sends it");
        }
        bytes.length = Math.max(unpaddedLength(), leastLength);
    }

    private void describeSingle(Object message) throws IOException {
        if (message instanceof ByteBuf frame) {
            take(frame, false);
            describeWholeFrame();
        } else {
            var datagram = (AddressedEnvelope<?, ?>) message;
            take((ByteBuf) datagram.content(), false);
            address((PacketAddress) datagram.recipient(), (PacketAddress) datagram.sender());
        }
    }

    private void describePart(FrameBatch batch, int part) throws IOException {
        int references = batch.refCnt();
        if (references == 0) {
            throw new IllegalReferenceCountException(0);
        }
        if (batch instanceof PackedBatch packed) {
            packed.readAheadFrom(part);
            bytes.setPayload(packed.memory(), packed.offsetOf(part), packed.lengthOf(part));
            setOffload(packed.offloadOf(part));
        } else {
            take(((CompositeFrameBatch) batch).component(part), references > 1);
        }
        describeWholeFrame();
    }

    private void take(ByteBuf payload, boolean shared) {
        bytes.setPayload(payload, shared);
        setOffload(Offload.of(payload));
    }

    /** Storing a reference costs a GC barrier, and it is mostly null. */
    private void setOffload(@Nullable Offload offload) {
        if (offload != null || bytes.offload != null) {
            bytes.offload = offload;
        }
    }

    private void describeWholeFrame() throws IOException {
        if (plan.cooked()) {
            throw new IOException("in cooked mode the kernel needs the addresses apart: write a LinkDatagram");
        }
        if (rawIp && bytes.payloadLength() > 0) {
            protocol = LinkHeader.etherTypeOfIp(bytes.payloadByte(0));
        }
    }

    private void address(PacketAddress to, @Nullable PacketAddress from) throws IOException {
        datagramHeader.check(to, bytes.payloadLength());
        if (linkHeader > 0) {
            bytes.headerLength = datagramHeader.build(to, from, link.mac(), bytes.payloadLength());
            return;
        }
        if (datagramHeader.isTagged(to)) {
            throw new IOException("cannot send to " + to + ": the kernel adds no VLAN tag in cooked mode");
        }
        MacAddress destination = to.mac();
        protocol = to.etherType();
        mac = destination == null ? 0 : destination.toLong();
    }

    private int unpaddedLength() {
        return bytes.headerLength + bytes.payloadLength();
    }

    /** Checks the length against the link and the slot. */
    void check() throws IOException {
        if (unpaddedLength() < limits.least()) {
            throw limits.tooShort(unpaddedLength(), link.name());
        }
        if (bytes.length > maxLength() && !isSegmented()) {
            limits.checkBeyondMtu(
                    bytes.length,
                    typeAt(FrameLimits.OUTER_TYPE),
                    typeAt(FrameLimits.INNER_TYPE),
                    link.mtu(),
                    link.name());
        }
        if (bytes.length > slotLength) {
            throw new IOException("a frame of " + bytes.length + " bytes is too long: the most in a TX slot is "
                    + slotLength + ". Slots are sized at bind, by the MTU or by TX_RING_GEOMETRY");
        }
    }

    private int typeAt(int index) {
        return linkHeader == 0 || unpaddedLength() < index + 2 ? 0 : (byteAt(index) << 8) | byteAt(index + 1);
    }

    private int byteAt(int index) {
        return index < bytes.headerLength ? bytes.header[index] & 0xff : bytes.payloadByte(index - bytes.headerLength);
    }

    /** Returns the length of the longest untagged frame. */
    long maxLength() {
        return limits.most(link.mtu());
    }

    boolean isSegmented() {
        return bytes.offload != null && bytes.offload.segmentType() != 0;
    }

    /** Only the kernel can tell whether the offload fits the frame. */
    boolean mayBeRefused() {
        return bytes.offload != null;
    }
}
