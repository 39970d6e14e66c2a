package io.packetmmap.pcap;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.UnpooledByteBufAllocator;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;

class CapturePropertiesTest {
    private static final List<PacketType> PACKET_TYPES = List.of(PacketType.values());

    private static List<Sample> samples(Random random, CaptureFormat format, LinkType linkType, int maxLength) {
        boolean pcap = format == CaptureFormat.PCAP;
        List<Sample> samples = new ArrayList<>();
        for (int count = random.nextInt(8); count > 0; count--) {
            byte[] bytes = new byte[random.nextInt(maxLength)];
            random.nextBytes(bytes);
            samples.add(new Sample(
                    random.nextLong(pcap ? (1L << 32) * 1_000_000_000 : Long.MAX_VALUE),
                    bytes.length + random.nextInt(2) * random.nextInt(1 << 30),
                    pcap || linkType.equals(LinkType.LINUX_SLL2) ? 0 : Math.min(samples.size(), 2),
                    linkType,
                    pcap ? PacketType.UNKNOWN : PACKET_TYPES.get(random.nextInt(PACKET_TYPES.size())),
                    HexFormat.of().formatHex(bytes)));
        }
        return samples;
    }

    @Property(seed = "1", tries = 300)
    void whatIsWrittenIsRead(
            @ForAll CaptureFormat format,
            @ForAll @IntRange(max = 0xffff) int linkTypeCode,
            @ForAll boolean gzip,
            @ForAll Random random)
            throws IOException {
        LinkType linkType = new LinkType(linkTypeCode).isRawIp() ? LinkType.RAW_IP : new LinkType(linkTypeCode);
        List<Sample> samples = samples(random, format, linkType, random.nextInt(10) == 0 ? 70_000 : 100);

        byte[] file = Sample.write(format, linkType, samples);

        assertThat(Sample.read(gzip ? Sample.gzip(file) : file)).isEqualTo(samples);
    }

    @Property(seed = "2", tries = 3000)
    void aMutatedFileGivesFramesOrOurExceptionAndLeaksNothing(@ForAll CaptureFormat format, @ForAll Random random)
            throws IOException {
        byte[] file = random.nextBoolean()
                ? RawFile.variedPcapng(random.nextBoolean())
                : Sample.write(format, LinkType.ETHERNET, samples(random, format, LinkType.ETHERNET, 20));
        byte[] mutated = mutate(random.nextInt(5) == 0 ? Sample.gzip(file) : file, random);
        UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(false);

        try (CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(mutated), allocator)) {
            int frames = 0;
            for (FrameBuf frame = reader.read(); frame != null; frame = reader.read()) {
                assertThat(allocator.metric().usedHeapMemory()).isLessThanOrEqualTo(CaptureReader.MAX_FRAME_LENGTH);
                assertThat(++frames).isLessThan(file.length);
                frame.release();
            }
        } catch (CaptureFileException e) {
            assertThat(e).hasMessageMatching("at offset \\d+: \\p{Print}+");
        }
        assertThat(allocator.metric().usedHeapMemory()).isZero();
    }

    private static byte[] mutate(byte[] file, Random random) {
        byte[] mutated = file.clone();
        for (int changes = random.nextInt(3); changes >= 0; changes--) {
            int start = random.nextInt(file.length);
            int end = Math.min(file.length, start + (random.nextBoolean() ? 1 : 4));
            Arrays.fill(mutated, start, end, (byte) (random.nextBoolean() ? random.nextInt() : random.nextInt(-1, 16)));
        }
        return random.nextInt(4) == 0 ? Arrays.copyOf(mutated, random.nextInt(file.length)) : mutated;
    }
}
