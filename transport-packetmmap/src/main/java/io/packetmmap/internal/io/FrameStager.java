package io.packetmmap.internal.io;

import io.netty.buffer.ByteBuf;
import io.netty.util.IllegalReferenceCountException;
import io.packetmmap.internal.ring.TxRing;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.internal.write.FlushedFrames;
import io.packetmmap.internal.write.OutboundFrame;
import io.packetmmap.internal.write.Write;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** Puts the first flushed frames into the TX ring, as many as one {@code send()} can take. For the event loop's thread. */
final class FrameStager implements FlushedFrames.Visitor, Write.Copier {
    static final long NO_STAMPS = Long.MAX_VALUE;

    private static final int LIMIT_AFTER_FAILURE = 8;

    private final TxRing ring;
    private final LinkWatcher link;
    private final FlushedFrames flushed;
    private final OutboundFrame frame;

    /** How many of the first flushed frames are in the ring. */
    private int staged;

    // What they were checked against, and what they have in common.
    int mtu;
    int protocol;
    long mac;

    private boolean lastMayBeRefused;

    /** A failure has all staged frames copied anew, so after one this starts small, and doubles with each send. */
    private int cautiousLimit = Integer.MAX_VALUE;

    // While staging.
    private int limit;
    private long roomForStamps;
    private int least;
    private int most;

    FrameStager(SocketPlan plan, TxRing ring, LinkWatcher link, FlushedFrames flushed) {
        this.ring = ring;
        this.link = link;
        this.flushed = flushed;
        boolean pads = plan.sending().pads() && plan.link().linkType().equals(LinkType.ETHERNET);
        int paddedLength = Ethernet.PADDED_LENGTH - (plan.cooked() ? Ethernet.HEADER_LENGTH : 0);
        var rules = new OutboundFrame.Rules(
                plan.address(),
                LinkHeader.of(plan.linkType()),
                pads ? paddedLength : 0,
                ring.maxFrameLength(),
                plan.offloads(),
                plan.sending().vnetSize() > 0);
        frame = new OutboundFrame(rules, link);
    }

    int staged() {
        return staged;
    }

    /** Stages frames up to these limits, and at least one. It throws why the very first cannot be sent, if so. */
    void stage(int mostFrames, long stampBytes) throws Exception {
        if (mtu != link.mtu()) {
            mtu = link.mtu();
            unstage();
        }
        limit = Math.min(cautiousLimit, mostFrames);
        roomForStamps = stampBytes;
        try {
            flushed.forEach(staged, this);
        } catch (IOException | RuntimeException | OutOfMemoryError badFrame) {
            // A later one fails when its turn comes, so that promises complete in order.
            if (staged == 0) {
                throw badFrame;
            }
        } finally {
            frame.bytes.clear();
        }
    }

    @Override
    public boolean visit(Write write, int number) throws IOException {
        if (staged > 0 && (staged >= limit || lastMayBeRefused || roomForStamps <= 0)) {
            return false;
        }
        frame.describe(write, number);
        frame.check();
        boolean sameDestination = staged == 0 || (frame.protocol == protocol && frame.mac == mac);
        if (!sameDestination || !ring.stage(frame.bytes)) {
            return false;
        }
        staged++;
        protocol = frame.protocol;
        mac = frame.mac;
        lastMayBeRefused = frame.mayBeRefused();
        if (roomForStamps != NO_STAMPS) {
            roomForStamps -= TxTimestampReader.costOf(frame.bytes.length);
        }
        return true;
    }

    @Override
    public int visitMany(Write write, int number) {
        if (!frame.takesFramesAsTheyAre() || roomForStamps != NO_STAMPS || (staged > 0 && lastMayBeRefused)) {
            return number;
        }
        least = frame.leastPlainLength();
        most = frame.mostPlainLength();
        return write.copyTo(this, number, (int) Math.min(write.size(), (long) number + limit - staged));
    }

    @Override
    public boolean copy(ByteBuf buffer) {
        int length = buffer.readableBytes();
        return length >= least && length <= most && !TxRing.isSlot(buffer) && count(ring.stageCopy(buffer, length));
    }

    @Override
    public boolean copy(ByteBuffer memory, int offset, int length) {
        return length >= least && length <= most && count(ring.stageCopy(memory, offset, length));
    }

    private boolean count(boolean isStaged) {
        if (isStaged) {
            staged++;
            lastMayBeRefused = false;
        }
        return isStaged;
    }

    /** Returns how many frames the kernel has taken, in a {@code send()} that had this result. */
    int reap(int sendResult) {
        int taken = ring.reap(sendResult);
        staged -= taken;
        if (taken > 0) {
            cautiousLimit = (int) Math.min(Integer.MAX_VALUE, 2L * cautiousLimit);
        }
        return taken;
    }

    /** Takes back what is in the ring, so that each write is looked at anew. */
    void unstage() {
        cautiousLimit = staged > 1 ? LIMIT_AFTER_FAILURE : cautiousLimit;
        ring.unstage();
        staged = 0;
    }

    /** Returns the lengths of that many of the first flushed frames. */
    List<Integer> lengthsOf(int count) throws Exception {
        List<Integer> lengths = new ArrayList<>();
        flushed.forEach(0, (write, number) -> {
            frame.describe(write, number);
            lengths.add(frame.bytes.length);
            return lengths.size() < count;
        });
        return lengths;
    }

    /** Returns whether the last frame that {@link #lengthsOf} has measured has an offload. */
    boolean lastHasOffload() {
        return frame.mayBeRefused();
    }

    /** Returns the MTU that the first flushed frame needs; or 0 if it is an aggregate, which passes any. */
    long mtuOfFirst() throws Exception {
        try {
            long length = lengthsOf(1).get(0);
            return frame.isSegmented() ? 0 : length - (maxLength() - link.mtu());
        } catch (IllegalReferenceCountException releasedSinceItWasStaged) {
            return 0;
        }
    }

    /** Returns the length of the longest untagged frame. */
    long maxLength() {
        return frame.maxLength();
    }
}
