package io.packetmmap.testsuite.bench;

import io.packetmmap.testsuite.lab.Pcaps;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import org.pcap4j.packet.EthernetPacket;
import org.pcap4j.packet.FragmentedPacket;
import org.pcap4j.packet.IcmpV4EchoPacket;
import org.pcap4j.packet.IcmpV6EchoRequestPacket;
import org.pcap4j.packet.IllegalRawDataException;
import org.pcap4j.packet.IpPacket;
import org.pcap4j.packet.IpV6ExtHopByHopOptionsPacket;
import org.pcap4j.packet.Packet;
import org.pcap4j.packet.TransportPacket;

/** pcap4j's side of {@link FiveTuple}, with its fastest packet factory, and the frames in arrays already. */
final class Pcap4jHeadersWorker implements Side.Worker {
    private final List<Pcaps.Entry> entries;

    private Pcap4jHeadersWorker(Job job, List<Pcaps.Entry> entries) {
        this.entries = entries;
        Job.pin(job.cpu());
    }

    public static void main(String[] arguments) throws Exception {
        Side.serve(job -> new Pcap4jHeadersWorker(job, Pcaps.read(Path.of(arguments[0]))));
    }

    private long walk() {
        long sum = 0;
        for (Pcaps.Entry entry : entries) {
            try {
                IpPacket ip = EthernetPacket.newPacket(entry.bytes(), 0, entry.bytes().length)
                        .get(IpPacket.class);
                sum += ip == null ? 0 : fields(ip);
            } catch (IllegalRawDataException e) {
                throw new IllegalStateException(e);
            }
        }
        return sum;
    }

    private static long fields(IpPacket ip) {
        long sum = sum(ip.getHeader().getSrcAddr()) + sum(ip.getHeader().getDstAddr());
        Packet layer = ip.getPayload();
        if (layer instanceof IpV6ExtHopByHopOptionsPacket extension) {
            sum += extension.getHeader().getNextHeader().value();
            layer = layer.getPayload();
        } else {
            sum += ip.getHeader().getProtocol().value();
        }
        if (layer instanceof TransportPacket transport) {
            sum += transport.getHeader().getSrcPort().valueAsInt()
                    + transport.getHeader().getDstPort().valueAsInt();
        }
        Packet payload = layer instanceof FragmentedPacket ? layer : layer.getPayload();
        if (payload instanceof IcmpV4EchoPacket || payload instanceof IcmpV6EchoRequestPacket) {
            payload = payload.getPayload();
        }
        return sum + (payload == null ? 0 : payload.length());
    }

    private static long sum(InetAddress address) {
        ByteBuffer bytes = ByteBuffer.wrap(address.getAddress());
        return bytes.capacity() == 4 ? Integer.toUnsignedLong(bytes.getInt(0)) : bytes.getLong(0) + bytes.getLong(8);
    }

    @Override
    public Outcome run(int passes) {
        return HeadersWorker.time(this::walk, passes, entries.size());
    }

    @Override
    public void close() {}
}
