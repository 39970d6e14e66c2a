package io.packetmmap.testsuite.bench;

import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.testsuite.lab.Pcaps;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/** Our side of {@link FiveTuple}. It holds its frames in a plain buffer, in a file's batches, or in a link's ring. */
final class HeadersWorker extends ChannelInboundHandlerAdapter implements Side.Worker {
    private final EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
    private final PacketHeaders headers = new PacketHeaders();
    private final List<FrameBuf> frames = new ArrayList<>();
    private final List<FrameBatch> batches = new ArrayList<>();
    private final Semaphore arrived = new Semaphore(0);
    private final int count;
    private final LongSupplier pass;

    private HeadersWorker(Job job, Path file) throws Exception {
        List<Pcaps.Entry> entries = Pcaps.read(file);
        count = entries.size();
        group.submit(() -> Job.pin(job.cpu())).sync();
        if (job.kind().equals("buffer")) {
            ByteBuf all = Unpooled.directBuffer();
            int[] starts = new int[count + 1];
            for (int i = 0; i < count; i++) {
                starts[i + 1] = all.writeBytes(entries.get(i).bytes()).writerIndex();
            }
            pass = () -> walk(all, starts);
        } else if (job.kind().equals("file")) {
            try (CaptureReader reader = CaptureReader.open(file)) {
                for (FrameBatch batch; (batch = reader.readBatch()) != null; ) {
                    batches.add(batch);
                }
            }
            pass = this::walkBatches;
        } else {
            receive(job, entries);
            pass = job.inBatches() ? this::walkBatches : this::walkFrames;
        }
    }

    public static void main(String[] arguments) throws Exception {
        Side.serve(job -> new HeadersWorker(job, Path.of(arguments[0])));
    }

    private void receive(Job job, List<Pcaps.Entry> entries) throws Exception {
        Bootstrap both = new Bootstrap().group(group).channel(PacketMmapChannel.class);
        Channel in = both.clone()
                .option(READ_BATCHES, job.inBatches())
                .option(RING_VERSION, RingVersion.V3)
                .option(RX_RING_BYTES, job.ringBytes())
                .handler(this)
                .bind(PacketAddress.of(job.link()))
                .sync()
                .channel();
        Channel out = both.option(RX_RING_BYTES, 0L)
                .handler(new ChannelInboundHandlerAdapter())
                .bind(PacketAddress.of(job.out()))
                .sync()
                .channel();
        entries.forEach(entry -> out.writeAndFlush(Unpooled.wrappedBuffer(entry.bytes())));
        if (!arrived.tryAcquire(count, 30, TimeUnit.SECONDS)) {
            throw new IllegalStateException("frames were lost");
        }
        // The other sides send theirs over the same link.
        in.config().setAutoRead(false);
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        if (message instanceof FrameBatch batch) {
            batches.add(batch);
            arrived.release(batch.size());
        } else {
            frames.add((FrameBuf) message);
            arrived.release();
        }
    }

    private long walk(ByteBuf all, int[] starts) {
        long sum = 0;
        for (int i = 0; i < count; i++) {
            sum += headers.decode(all.setIndex(starts[i], starts[i + 1])) ? fields() : 0;
        }
        return sum;
    }

    private long walkFrames() {
        long sum = 0;
        for (int i = 0; i < count; i++) {
            sum += headers.decode(frames.get(i)) ? fields() : 0;
        }
        return sum;
    }

    private long walkBatches() {
        long sum = 0;
        for (int i = 0; i < batches.size(); i++) {
            FrameBatch batch = batches.get(i).rewind();
            while (batch.next()) {
                sum += headers.decode(batch) ? fields() : 0;
            }
        }
        return sum;
    }

    private long fields() {
        return headers.sourceHigh()
                + headers.sourceLow()
                + headers.destinationHigh()
                + headers.destinationLow()
                + headers.protocol()
                + headers.sourcePort()
                + headers.destinationPort()
                + headers.payloadLength();
    }

    @Override
    public Outcome run(int passes) throws Exception {
        return group.submit(() -> time(pass, passes, count)).get();
    }

    static Outcome time(LongSupplier pass, int passes, int frames) {
        long sum = 0;
        long allocated = Outcome.allocatedByThisThread();
        long start = System.nanoTime();
        for (int i = 0; i < passes; i++) {
            sum += pass.getAsLong();
        }
        long nanos = System.nanoTime() - start;
        long garbage = Outcome.allocatedByThisThread() - allocated;
        return new Outcome((long) passes * frames, sum >>> 1, nanos, 0, garbage, 0, 0);
    }

    @Override
    public void close() throws InterruptedException {
        group.submit(() -> {
                    frames.forEach(FrameBuf::release);
                    batches.forEach(FrameBatch::release);
                })
                .sync();
        group.shutdownGracefully(0, 5, TimeUnit.SECONDS).sync();
    }
}
