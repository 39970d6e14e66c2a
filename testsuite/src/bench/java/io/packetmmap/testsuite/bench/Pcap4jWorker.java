package io.packetmmap.testsuite.bench;

import org.pcap4j.core.NotOpenException;
import org.pcap4j.core.PcapHandle;
import org.pcap4j.core.PcapNativeException;
import org.pcap4j.core.RawPacketListener;

/** pcap4j at its best: the raw listener, a large buffer, and no decoding. */
final class Pcap4jWorker implements Side.Worker, RawPacketListener {
    private final Job job;
    private final PcapHandle in;
    private final PcapHandle out;
    private final byte[] frame;
    private long[] trips = {};
    private long pingSent;
    private long frames;
    private long sum;
    private long drops;

    private Pcap4jWorker(Job job) throws Exception {
        this.job = job;
        Job.pin(job.cpu());
        frame = job.frame();
        in = open(job.link(), job.is("source") ? 1 << 20 : job.ringBytes());
        out = job.is("forward") ? open(job.out(), 1 << 20) : job.is("echo") ? in : null;
        in.setBlockingMode(job.spin() ? PcapHandle.BlockingMode.NONBLOCKING : PcapHandle.BlockingMode.BLOCKING);
    }

    public static void main(String[] arguments) throws Exception {
        Side.serve(Pcap4jWorker::new);
    }

    private PcapHandle open(String link, long bufferBytes) throws PcapNativeException {
        return new PcapHandle.Builder(link)
                .snaplen(1518)
                .bufferSize((int) bufferBytes)
                .immediateMode(job.version() != 3)
                .timeoutMillis(job.version() == 3 ? Job.BLOCK_TIMEOUT_MILLIS : 0)
                .build();
    }

    @Override
    public void gotPacket(byte[] received) {
        int mark = received[Job.MARK_OFFSET] & 0xff;
        if (mark == Job.END) {
            breakLoop();
            return;
        }
        frames++;
        sum += received.length + mark;
        if (out != null) {
            send(out, received);
        } else if (trips.length > 0) {
            trips[(int) frames - 1] = System.nanoTime() - pingSent;
            ping();
        }
    }

    private void ping() {
        if (frames < trips.length) {
            pingSent = System.nanoTime();
            frame[Job.MARK_OFFSET] = (byte) (frames & 0x7f);
            send(in, frame);
        }
    }

    private void breakLoop() {
        try {
            in.breakLoop();
        } catch (NotOpenException e) {
            throw new IllegalStateException(e);
        }
    }

    private static void send(PcapHandle handle, byte[] bytes) {
        try {
            handle.sendPacket(bytes);
        } catch (NotOpenException | PcapNativeException e) {
            throw new IllegalStateException(e);
        }
    }

    /** One call for the whole run, since each makes a new native callback. */
    private void receive(int count) throws PcapNativeException, NotOpenException {
        try {
            in.loop(count, this);
        } catch (InterruptedException brokenByAnEndFrame) {
            // The run is over.
        }
    }

    @Override
    public Outcome run(int count) throws Exception {
        frames = 0;
        sum = 0;
        trips = new long[job.is("ping") ? count : 0];
        long allocated = Outcome.allocatedByThisThread();
        long start = System.nanoTime();
        if (job.is("source")) {
            for (; frames < count; frames++) {
                frame[Job.MARK_OFFSET] = (byte) (frames & 0x7f);
                sum += frame.length + frame[Job.MARK_OFFSET];
                send(in, frame);
            }
        } else if (count > 0) {
            ping();
            receive(count);
        }
        long nanos = System.nanoTime() - start;
        long garbage = Outcome.allocatedByThisThread() - allocated;
        long before = drops;
        drops = in.getStats().getNumPacketsDropped();
        return Outcome.of(frames, sum, nanos, drops - before, garbage, trips);
    }

    @Override
    public void close() {
        in.close();
        if (job.is("forward")) {
            out.close();
        }
    }
}
