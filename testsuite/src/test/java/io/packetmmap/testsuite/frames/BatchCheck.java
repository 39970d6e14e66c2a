package io.packetmmap.testsuite.frames;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.PooledByteBufAllocator;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.testsuite.lab.Inbox.Seen;
import io.packetmmap.testsuite.lab.Veth;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;

/** Does the same random things to a batch and to a list of plain frames, and compares the two. */
final class BatchCheck {
    private static final List<ByteBufAllocator> ALLOCATORS =
            List.of(ByteBufAllocator.DEFAULT, PooledByteBufAllocator.DEFAULT, UnpooledByteBufAllocator.DEFAULT);

    private final FrameBatch batch;
    private final List<PlainFrame> frames;
    private final Random random;
    private final PacketHeaders headers = new PacketHeaders();
    private final Map<Integer, FrameBuf> retained = new HashMap<>();
    private final Map<Integer, Seen> firstSeen = new HashMap<>();
    private int cursor = -1;

    /** Whether the frame that is lent now has been retained. */
    private boolean lentIsRetained;

    BatchCheck(FrameBatch batch, List<PlainFrame> frames, Random random) {
        this.batch = batch;
        this.frames = frames;
        this.random = random;
    }

    boolean isOnFrame() {
        return cursor >= 0 && cursor < frames.size();
    }

    /** Returns the frames that a write would send now. */
    List<byte[]> unmarked() {
        return frames.stream()
                .filter(frame -> !frame.leftOut)
                .map(frame -> frame.bytes.clone())
                .toList();
    }

    /** Compares a file that has just been made of the batch, with the times of those frames whose times are known. */
    void compareFile(List<Seen> file) {
        assertThat(file).map(Seen::bytes).containsExactlyElementsOf(unmarked());
        for (int index = 0, inFile = 0; index < frames.size(); index++) {
            Seen known = firstSeen.get(index);
            if (!frames.get(index).leftOut && known != null) {
                assertThat(file.get(inFile).nanos()).isEqualTo(known.nanos());
            }
            inFile += frames.get(index).leftOut ? 0 : 1;
        }
    }

    void next() {
        cursor = Math.min(cursor + 1, frames.size());
        lentIsRetained = false;
        assertThat(batch.next()).isEqualTo(isOnFrame());
    }

    void rewind() {
        batch.rewind();
        cursor = -1;
        lentIsRetained = false;
    }

    /** What reads a whole batch for the user leaves it ready for another loop, if the last one has ended. */
    void expectRewindIfFinished() {
        cursor = cursor == frames.size() ? -1 : cursor;
    }

    void leaveOut() {
        if (isOnFrame()) {
            batch.leaveOut();
            frames.get(cursor).leftOut = true;
        } else {
            assertThatThrownBy(batch::leaveOut).isInstanceOf(IllegalStateException.class);
        }
    }

    /** It lends no frame, so that it changes nothing. */
    void compare() {
        assertThat(List.of(batch.index(), batch.size())).containsExactly(cursor, frames.size());
        for (int i = 0; i < frames.size(); i++) {
            assertThat(batch.isLeftOut(i)).isEqualTo(frames.get(i).leftOut);
        }
        if (isOnFrame()) {
            ByteBuffer expected = ByteBuffer.wrap(frames.get(cursor).bytes);
            ByteBuffer actual = ByteBuffer.allocate(batch.length());
            batch.getBytes(0, actual);
            assertThat(actual.array()).isEqualTo(expected.array());
            int at = random.nextInt(expected.limit() - 7);
            assertThat(List.of(batch.getByte(at), batch.getShort(at), batch.getInt(at), batch.getLong(at)))
                    .isEqualTo(List.of(
                            expected.get(at), expected.getShort(at), expected.getInt(at), expected.getLong(at)));
        }
    }

    void compareMetadata() {
        assertThat(batch.totalLength())
                .isEqualTo(frames.stream().mapToLong(each -> each.bytes.length).sum());
        if (!isOnFrame()) {
            assertThatThrownBy(batch::etherType).isInstanceOf(IllegalStateException.class);
            assertThatThrownBy(() -> batch.getByte(0)).isInstanceOf(IllegalStateException.class);
            return;
        }
        PlainFrame plain = frames.get(cursor);
        assertThat(List.of(batch.wireLength(), batch.etherType(), batch.networkOffset(), batch.vlanId()))
                .containsExactly(plain.bytes.length, EtherType.IPV4, plain.network, plain.vlan);
        assertThat(batch.source()).isEqualTo(Veth.MAC_A);
        assertThat(batch.linkType()).isEqualTo(LinkType.ETHERNET);
        assertThatThrownBy(() -> batch.getShort(plain.bytes.length - 1)).isInstanceOf(IndexOutOfBoundsException.class);
        Seen seen = Seen.of(batch);
        assertThat(seen).usingRecursiveComparison().isEqualTo(Seen.of(batch.frame(), false));
        assertThat(seen)
                .usingRecursiveComparison()
                .ignoringFields("bytes")
                .isEqualTo(firstSeen.computeIfAbsent(cursor, unused -> seen));
    }

    /** The metadata describes the frame as it arrived. */
    void editTheLinkHeaderForAWhile() {
        if (mayEdit()) {
            FrameBuf frame = batch.frame();
            long old = frame.getLong(8);
            frame.setLong(8, 0x7777_7777_88b5_7777L);
            assertThat(List.of(batch.etherType(), batch.vlanId(), batch.source()))
                    .isEqualTo(List.of(EtherType.IPV4, frames.get(cursor).vlan, Veth.MAC_A));
            frame.setLong(8, old);
        }
    }

    private ByteBuf newBuffer(int length) {
        ByteBufAllocator allocator = ALLOCATORS.get(random.nextInt(ALLOCATORS.size()));
        return random.nextBoolean() ? allocator.directBuffer(length) : allocator.heapBuffer(length);
    }

    void copyOut() {
        byte[] expected = frames.get(cursor).bytes;
        int length = expected.length;
        ByteBuf target = newBuffer(length);
        switch (random.nextInt(6)) {
            case 0 -> batch.getBytes(0, target.writerIndex(length), 0, length);
            case 1 -> batch.frame().getBytes(0, target, length);
            case 2 -> target.writeBytes(batch.frame().nioBuffer());
            case 3 -> target.writeBytes(batch.frame().slice());
            case 4 -> target.writeBytes(batch.frame().duplicate());
            default -> target.writeBytes(batch.frame(), 0, length);
        }
        assertThat(ByteBufUtil.getBytes(target)).isEqualTo(expected);
        target.release();
    }

    /** A retained frame may or may not share its bytes with the batch, so neither is edited behind the other's back. */
    private boolean mayEdit() {
        return isOnFrame() && !retained.containsKey(cursor);
    }

    void edit() {
        if (!mayEdit()) {
            return;
        }
        byte[] bytes = frames.get(cursor).bytes;
        int at = random.nextBoolean() ? 1 : bytes.length - PlainFrame.TRAILER + random.nextInt(5);
        byte[] value = randomBytes(Integer.BYTES);
        ByteBuf source = newBuffer(value.length).writeBytes(value);
        FrameBuf frame = batch.frame();
        switch (random.nextInt(6)) {
            case 0 -> frame.setInt(at, source.getInt(0));
            case 1 -> frame.setBytes(at, value);
            case 2 -> frame.setBytes(at, source, 0, value.length);
            case 3 -> source.getBytes(0, frame, at, value.length);
            case 4 -> frame.slice(at, value.length).setBytes(0, value);
            default -> frame.nioBuffer().put(at, value);
        }
        source.release();
        System.arraycopy(value, 0, bytes, at, value.length);
    }

    private byte[] randomBytes(int count) {
        byte[] bytes = new byte[count];
        random.nextBytes(bytes);
        return bytes;
    }

    void retain() {
        if (mayEdit()) {
            retained.put(cursor, batch.frame().retain());
            lentIsRetained = true;
        }
    }

    void rewrite() throws Exception {
        if (!mayEdit() && !lentIsRetained) {
            return;
        }
        assertThat(headers.decode(batch)).isTrue();
        for (int left = 1 + random.nextInt(3); left > 0; left--) {
            switch (random.nextInt(6)) {
                case 0 -> retain();
                case 1 -> copyOut();
                default -> {}
            }
            setAField(frames.get(cursor));
        }
        assertThat(ByteBufUtil.getBytes(batch.frame())).isEqualTo(frames.get(cursor).bytes);
    }

    /** A frame that has grown is a copy, which the setters change alone. */
    void growAndRewrite() throws Exception {
        if (!mayEdit()) {
            return;
        }
        PlainFrame copy = new PlainFrame(frames.get(cursor));
        headers.decode(batch);
        FrameBuf frame = batch.frame();
        frame.writeZero(1 + random.nextInt(3000));
        setAField(copy);
        setAField(copy);
        assertThat(ByteBufUtil.getBytes(frame)).isEqualTo(Arrays.copyOf(copy.bytes, frame.writerIndex()));
        next();
    }

    private void setAField(PlainFrame plain) throws Exception {
        int offset = List.of(
                        PlainFrame.SOURCE,
                        PlainFrame.DESTINATION,
                        PlainFrame.SOURCE_PORT,
                        PlainFrame.DESTINATION_PORT,
                        PlainFrame.PAYLOAD)
                .get(random.nextInt(5));
        byte[] value = randomBytes(offset < PlainFrame.SOURCE_PORT ? 4 : 2);
        int port = ByteBuffer.wrap(value).getChar();
        switch (offset) {
            case PlainFrame.SOURCE -> headers.setSource(InetAddress.getByAddress(value));
            case PlainFrame.DESTINATION -> headers.setDestination(InetAddress.getByAddress(value));
            case PlainFrame.SOURCE_PORT -> headers.setSourcePort(port);
            case PlainFrame.DESTINATION_PORT -> headers.setDestinationPort(port);
            default -> {
                batch.frame().setBytes(headers.payloadOffset(), value);
                assertThat(headers.completeChecksums()).isTrue();
            }
        }
        plain.setInPacket(offset, value);
        assertThat(List.of(headers.verifyIpChecksum(), headers.verifyTransportChecksum()))
                .containsOnly(ChecksumVerdict.GOOD);
    }

    /** Returns a task for each retained frame, which uses and releases it. They may run at once, after the batch's end. */
    List<Callable<Boolean>> usesOfRetainedFrames() {
        List<Callable<Boolean>> uses = new ArrayList<>();
        retained.forEach((index, frame) -> uses.add(() -> {
            byte[] expected = frames.get(index).bytes;
            byte[] actual = ByteBufUtil.getBytes(frame);
            for (int round = 0; round < 2000 && Arrays.equals(actual, expected); round++) {
                expected[round % expected.length]++;
                frame.setBytes(0, expected).getBytes(0, actual);
            }
            assertThat(actual).as("the retained frame %d", index).isEqualTo(expected);
            assertThat(frame.vlanId()).isEqualTo(frames.get(index).vlan);
            return frame.release();
        }));
        return uses;
    }
}
