package io.packetmmap.internal.ring;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.link.EtherType;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Assertions;

/** The kernel's side of one ring, over plain direct buffers. It is hostile: it scribbles on all that it owns. */
final class SimulatedKernel {
    private static final int PAGE = 256;
    private static final byte SCRIBBLE = 0x5a;

    final FrameLayout layout;
    final RingShape shape;
    final List<Memory> mappings = new ArrayList<>();
    private final Cursor head;
    private Memory current;

    // The V3 block that is being filled.
    private int framesInBlock;
    private int nextInBlock;

    SimulatedKernel(FrameLayout layout, RingShape shape, boolean inBlocks) {
        Assertions.assertNull(Native.unavailabilityCause());
        this.layout = layout;
        this.shape = shape;
        head = new Cursor(inBlocks ? shape.inBlocks() : shape);
        current = new Memory();
    }

    RingMemory memory() {
        return current;
    }

    private ByteBuffer chunk() {
        return current.chunks[head.chunk];
    }

    /** Returns false if the frame is dropped. */
    boolean receive(byte[] frame, int tci) {
        if (!layout.hasBlocks()) {
            if (FrameLayout.getInt(chunk(), head.offset) != Linux.TP_STATUS_KERNEL) {
                return false;
            }
            scribble(head.offset, shape.frameSize());
            write(head.offset, frame, tci);
            head.advance();
            return true;
        }
        int size = (layout.overhead() + frame.length + 7) & ~7;
        if (framesInBlock > 0 && nextInBlock + size > shape.blockSize()) {
            retireBlock();
        }
        if (framesInBlock == 0) {
            if (FrameLayout.getInt(chunk(), head.offset + FrameLayout.BLOCK_STATUS) != Linux.TP_STATUS_KERNEL) {
                return false;
            }
            scribble(head.offset + FrameLayout.BLOCK_HEADER_SIZE, shape.blockSize() - FrameLayout.BLOCK_HEADER_SIZE);
            nextInBlock = FrameLayout.BLOCK_HEADER_SIZE;
        }
        write(head.offset + nextInBlock, frame, tci);
        FrameLayout.setInt(chunk(), head.offset + nextInBlock + FrameLayout.V3_NEXT_OFFSET, size);
        nextInBlock += size;
        framesInBlock++;
        return true;
    }

    void retireBlock() {
        if (framesInBlock > 0) {
            FrameLayout.setInt(chunk(), head.offset + FrameLayout.BLOCK_FRAME_COUNT, framesInBlock);
            FrameLayout.setInt(chunk(), head.offset + FrameLayout.BLOCK_LENGTH, nextInBlock);
            FrameLayout.setInt(chunk(), head.offset + FrameLayout.BLOCK_FIRST_FRAME, FrameLayout.BLOCK_HEADER_SIZE);
            FrameLayout.setInt(chunk(), head.offset + FrameLayout.BLOCK_STATUS, Linux.TP_STATUS_USER);
            framesInBlock = 0;
            head.advance();
        }
    }

    private void write(int at, byte[] frame, int tci) {
        int mac = layout.overhead();
        chunk().put(at + mac, frame);
        FrameLayout.setInt(chunk(), at + layout.length(), frame.length);
        FrameLayout.setInt(chunk(), at + layout.snapLength(), frame.length);
        FrameLayout.setShort(chunk(), at + layout.mac(), mac);
        FrameLayout.setInt(chunk(), at + layout.size() + FrameLayout.SLL_IFINDEX, frame.length);
        if (tci >= 0) {
            FrameLayout.setShort(chunk(), at + layout.tci(), tci);
            FrameLayout.setShort(chunk(), at + layout.tpid(), EtherType.VLAN);
        }
        FrameLayout.setInt(
                chunk(), at + layout.status(), Linux.TP_STATUS_USER | (tci >= 0 ? Linux.TP_STATUS_VLAN_VALID : 0));
    }

    private void scribble(int at, int length) {
        byte[] bytes = new byte[length];
        Arrays.fill(bytes, SCRIBBLE);
        chunk().put(at, bytes);
    }

    /** A slot that the kernel has taken, and reads only when it lets go of it. */
    record Sending(ByteBuffer chunk, int status, int offset, int length) {
        byte[] finish() {
            byte[] frame = new byte[length];
            chunk.get(offset, frame);
            FrameLayout.setInt(chunk, status, Linux.TP_STATUS_AVAILABLE | Linux.TP_STATUS_TS_SOFTWARE);
            return frame;
        }
    }

    /** Takes up to that many frames from a TX ring. */
    List<Sending> send(int most, int vnetSize) {
        List<Sending> taken = new ArrayList<>();
        for (;
                FrameLayout.getInt(chunk(), head.offset + layout.status()) == Linux.TP_STATUS_SEND_REQUEST;
                head.advance()) {
            int status = head.offset + layout.status();
            int offset = FrameLayout.getShort(chunk(), head.offset + layout.mac());
            int length = FrameLayout.getInt(chunk(), head.offset + layout.length());
            if (offset < layout.size() || offset + length > shape.frameSize()) {
                FrameLayout.setInt(chunk(), status, Linux.TP_STATUS_AVAILABLE);
            } else if (taken.size() == most) {
                break;
            } else {
                FrameLayout.setInt(chunk(), status, Linux.TP_STATUS_SENDING);
                taken.add(new Sending(chunk(), status, head.offset + offset + vnetSize, length - vnetSize));
            }
        }
        return taken;
    }

    /** Mapping again copies the ring, and the kernel goes on in the copy. */
    final class Memory implements RingMemory {
        private final ByteBuffer[] chunks = IntStream.range(0, shape.chunkCount())
                .mapToObj(i -> ByteBuffer.allocateDirect(shape.chunkLength(i)))
                .toArray(ByteBuffer[]::new);

        /** The pages that a detached mapping has in memory. */
        final BitSet resident = new BitSet();

        Memory() {
            mappings.add(this);
        }

        @Override
        public ByteBuffer chunk(int index) {
            return chunks[index];
        }

        @Override
        public long address(int chunk) {
            return Native.address(chunks[chunk]);
        }

        @Override
        public int pageSize() {
            return PAGE;
        }

        @Override
        public RingMemory mapAgain(RingMemory spare) {
            current = spare == null ? new Memory() : (Memory) spare;
            assertThat(current.resident.isEmpty())
                    .as("a spare mapping is empty")
                    .isTrue();
            for (int i = 0; i < chunks.length; i++) {
                current.chunks[i].put(0, chunks[i], 0, chunks[i].capacity());
            }
            return current;
        }

        @Override
        public void detach(Iterable<Lease> kept) {
            BitSet keptBytes = new BitSet();
            for (Lease lease : kept) {
                int start = (int) shape.chunkStart(lease.chunk) + lease.offset;
                keptBytes.set(start, start + lease.length);
                resident.set(start / PAGE, (start + lease.length - 1) / PAGE + 1);
            }
            IntStream.range(0, (int) shape.bytes())
                    .filter(at -> !keptBytes.get(at))
                    .forEach(this::clear);
        }

        @Override
        public void discard(long offset, long length) {
            resident.clear((int) offset / PAGE, (int) (offset + length) / PAGE);
            IntStream.range((int) offset, (int) (offset + length)).forEach(this::clear);
        }

        private void clear(int at) {
            int perChunk = shape.chunkLength(0);
            chunks[at / perChunk].put(at % perChunk, (byte) 0);
        }

        @Override
        public void unmap() {
            detach(List.of());
        }
    }
}
